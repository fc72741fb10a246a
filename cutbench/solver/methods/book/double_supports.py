"""Method 3.1: supporting cuts of the region and of the epigraph (Zabotin and Yarullin 2019, chapter 3)."""

from collections.abc import Iterator

from cutbench import CutModel, declare


@declare(supports=("region", "epigraph"), updates="none")
def double_supports(model: CutModel) -> Iterator[float]:
    """Supporting cuts of region and epigraph."""
    while True:
        y = model.evaluate(model.solve())
        gap = y.value - model.value
        if gap > 0.0:
            model.support_epigraph()
        promising = model.support_region()
        model.cut("worst" if gap > 0.0 else None, "worst")
        if promising:
            model.try_boundary_point()
        yield max(gap, y.violation)
