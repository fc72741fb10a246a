"""Method 2.1: subgradient cuts of the epigraph, for a discrete minimax (Zabotin and Yarullin 2019, chapter 2)."""

import math

from cutbench.solver.run import Run, Steps


def iterate(run: Run) -> Steps:
    model, objective, threshold = run.model, run.objective, run.threshold
    pieces, region_cuts = run.options["cuts"], run.options["region_cuts"]
    while True:
        y, value, _ = run.evaluate(model.solve())
        gap = value - model.value
        if threshold.met(gap):
            run.update(gap)
        if pieces == "worst" or objective.size == 1 or value == math.inf:
            model.cut(objective)
        else:
            model.cut_all(objective, value - 1e-12 * abs(value) if pieces == "tied" else -math.inf)
        if region_cuts:
            model.cut_uphill(model.uphill(objective, y, value))
        yield gap
