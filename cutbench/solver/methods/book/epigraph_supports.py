"""Method 2.2: supporting cuts of the epigraph (Zabotin and Yarullin 2019, chapter 2)."""

from collections.abc import Iterator

from cutbench import CutModel, declare
from cutbench.solver.methods.book.descent import Descent, improved
from cutbench.solver.methods.book.minimax import Floor, RegionCuts


@declare(constraints=False, supports="epigraph", updates="drop")
def epigraph_supports(
    model: CutModel, floor: Floor = "fixed", region_cuts: RegionCuts = False, descent: Descent = ()
) -> Iterator[float]:
    """Cuts at a boundary point of the objective's epigraph."""
    raise_floor = floor == "last"
    while True:
        y = model.evaluate(model.solve(), region_cuts)
        gap = y.value - model.value
        if descent and model.due(gap):
            model.evaluate(improved(model, y, descent), region_cuts)
        model.update(gap, raise_floor)
        if region_cuts:
            model.cut_uphill()
        model.support_epigraph()
        model.cut()
        yield gap
