"""Method 3.2: the epigraph first, and one region cut at each update (Zabotin and Yarullin 2019, chapter 3)."""

from collections.abc import Iterator

from cutbench import CutModel, declare


@declare(supports=("region", "epigraph"), updates="required")
def two_stage(model: CutModel, tol: float, rtol: float) -> Iterator[float]:
    """The epigraph first, and one region cut at each update."""
    while True:
        y = model.evaluate(model.solve())
        gamma, distance = model.value, model.support_epigraph()
        # Each region cut takes an update, so the threshold may not fall below what the tolerance needs, or what a
        # solve resolves.
        close_enough = y.value - gamma <= (tol + rtol * abs(gamma)) / 2.0 or not model.moved
        if model.update(distance, keep_region=True, force=close_enough):
            promising = model.support_region()
            model.cut("worst", "worst")
            if promising:
                model.try_boundary_point()
        else:
            model.cut("worst", None)
        yield distance
