"""Seeking the few directions in which a cut made at a kink is wrong.

A finite difference there mixes the slopes of the pieces, and the mix need not be a subgradient. If it lies outside the
hull of the slopes nearby, then its cut rises faster than the function in a direction that separates it from them.
"""

from collections.abc import Callable, Iterator

import daqp
import numpy as np

from cutbench.inputs.checks import Array
from cutbench.problems.check_oracle.answers import Sample
from cutbench.solver.audit.probes import Probes

_STEP = 1e-3  # of a variable's size: beyond the step of a difference, and short of other kinks
_JITTER = 0.01  # of the step, so that it ends on no kink
_LEAST_MARGIN = 1e-3  # of the slopes' size
_MOST_CALLS = 40


def search(
    cuts: list[Sample], near: list[Sample], probes: Probes, ask: Callable[[Array], Sample | None]
) -> Iterator[Sample]:
    """Answers around the best point, where the cuts are least supported. `near` closes in on it."""
    unit = _STEP * probes.unit
    slopes, left = [sample.gradient * unit for sample in near], min(2 * len(unit) + 6, _MOST_CALLS)
    if len(slopes) < 3 or np.ptp(slopes[-2:], axis=0).max() <= 0.1 * np.ptp(slopes, axis=0).max():
        return  # the slope changes gradually, so there is no kink
    del slopes[-1]  # so close to the kink, it may be a mix itself
    for cut in cuts:
        while left and (way := _separating(cut.gradient * unit, np.array(slopes))) is not None:
            point = probes.inside(probes.x + unit * (way + _JITTER * probes.random.normal(size=len(unit))))
            left -= 1
            if point is None or (sample := ask(point)) is None:
                break
            yield sample
            slopes.append(sample.gradient * unit)


def _separating(slope: Array, others: Array) -> Array | None:
    """The direction in which a slope exceeds all others the most, if there is a clear one."""
    rows, n = (slope - others) / (np.abs(others).max() or 1.0), len(slope)
    way, _, outcome, _ = daqp.solve(np.eye(n), np.zeros(n), rows, np.full(len(rows), 1e30), np.ones(len(rows)))
    return way / np.abs(way).max() if outcome > 0 and 0 < np.linalg.norm(way) < 1 / _LEAST_MARGIN else None
