"""Method 3.1: supporting cuts of the region and of the epigraph (Zabotin and Yarullin 2019, chapter 3)."""

from cutbench.solver.run import Run, Steps
from cutbench.solver.supports import EpigraphSupports, RegionSupports


def iterate(run: Run) -> Steps:
    model, of_region, of_epigraph = run.model, RegionSupports(run), EpigraphSupports(run)
    while True:
        y, value, violation = run.evaluate(model.solve())
        gap = value - model.value
        if gap > 0:
            of_epigraph.find(y, value, model.value)
            of_epigraph.add()
        if violation > 0:
            of_region.find(y)
            model.cut(run.region)
            of_region.try_feasible_point(y, value)
        yield max(gap, violation)
