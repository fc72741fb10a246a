"""Method 1.1: supporting cuts of the region (Zabotin and Yarullin 2019, chapter 1)."""

from cutbench.solver.run import Run, Steps
from cutbench.solver.supports import RegionSupports


def iterate(run: Run) -> Steps:
    return steps(run, deepest_only=run.options["cuts"] == "deepest")


def steps(run: Run, deepest_only: bool) -> Steps:
    model, region, threshold, supports = run.model, run.region, run.threshold, RegionSupports(run)
    while True:
        y, value, violation = run.evaluate(model.solve(), model.value)
        if violation > 0:
            if threshold.met(violation):
                run.update(violation)
            supports.find(y)
            if deepest_only:
                model.cut(region)
            else:
                model.cut_all(region, 0.0)
            supports.try_feasible_point(y, value)
        yield violation
