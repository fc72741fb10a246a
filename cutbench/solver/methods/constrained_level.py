"""A level method for nonlinear constraints, with the book's updates. It is not in the book.

After Lemaréchal, Nemirovskii and Nesterov (1995), with the improvement function of van Ackooij and de Oliveira
(2014). The master of method 3.3 gives the lower bound γ. A point's quality is max(f − γ, wF), where the price w
puts F in the objective's units. The level lies a share λ of the best quality above γ, and the next point is the
projection on the x that satisfy the region's cuts and keep the epigraph's cuts below the level.
"""

import math

import numpy as np

from cutbench.solver.methods.level import level_point
from cutbench.solver.relaxation import VIOLATED
from cutbench.solver.run import Run, Steps


def iterate(run: Run) -> Steps:
    model, threshold, share = run.model, run.threshold, run.options["level"]
    model.floor_rises = True
    x, price = run.feasible_start(), 1.0
    front = [(run.best.objective, run.best.violation, x)] if run.best.x is not None else []  # no point beats another
    while True:
        model.solve()
        gamma = model.value
        least, centre = min(
            ((max(value - gamma, price * violation), point) for value, violation, point in front),
            key=lambda entry: entry[0],
            default=(math.inf, x),
        )
        x = level_point(run, x, centre if run.options["centre"] == "best" else x, share * least)
        x, value, violation = run.evaluate(x)
        violation = max(violation, 0.0)
        if value + violation < math.inf and not any(f <= value and v <= violation for f, v, _ in front):
            front = [entry for entry in front if entry[0] < value or entry[1] < violation] + [(value, violation, x)]
            price = _price(run) if violation > 0 and violation <= run.best.violation else price
        quality = max(value - gamma, price * violation)
        if threshold.met(quality):
            run.update(quality)
        model.cut(run.objective)
        if violation > 0:
            model.cut_all(run.region, VIOLATED)
        yield quality


def _price(run: Run) -> float:
    """What a unit of violation is worth: the ratio of the two slopes, which at an optimum is a multiplier."""
    objective, region = (np.linalg.norm(bank.tangents()[0].sum(axis=0)) for bank in (run.objective, run.region))
    return float(objective / region) if objective > 0 and region > 0 else 1.0
