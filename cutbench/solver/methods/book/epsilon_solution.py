"""Method 2.4: an ε-solution in finitely many steps (Zabotin and Yarullin 2019, chapter 2).

The book cuts the epigraph of g = f + ε, and stops when its γ reaches f(y). Here that picture is lowered by ε = tol:
the model holds γ − ε, which is the lower bound on f, and the book's stop becomes the loop's f(y) − (γ − ε) ≤ ε.
"""

from collections.abc import Iterator

from cutbench import CutModel, declare
from cutbench.solver.methods.book.descent import Descent, improved
from cutbench.solver.methods.book.minimax import Floor, RegionCuts


@declare(constraints=False, supports="epigraph", updates="drop")
def epsilon_solution(
    model: CutModel, tol: float, floor: Floor = "fixed", region_cuts: RegionCuts = False, descent: Descent = ()
) -> Iterator[float]:
    """An ε-solution in finitely many steps."""
    raise_floor = floor == "last"
    while True:
        y = model.evaluate(model.solve(), region_cuts)
        distance = model.support_epigraph(tol)
        updated = model.update(distance, raise_floor)
        model.cut()
        if region_cuts:
            model.cut_uphill()
        if updated and descent:
            model.evaluate(improved(model, y, descent))
            model.mark_iterate()  # a better x_k; the cuts still came from y
        yield distance
