"""A lower bound where the objective is flat along a direction that no bound closes, as with a redundant column.

Near a smooth minimum a slope is the small remainder of large terms. Their rounding tilts the cuts along the flat
direction, and no multipliers can cancel that tilt.
"""

import numpy as np

from cutbench.inputs.checks import Array
from cutbench.solver.relaxation.search_box import HORIZON
from cutbench.solver.state import State

_ROUNDING = 1e-13  # of the slopes at a distance of x's own size
_SHARES = 0.1, 1e-3, 1e-5  # of the way to the first search box's sides
_HIGHEST = 1e6  # times the best value: higher up, as on an exponential, a slope says nothing of those near the minimum


def slope_noise(state: State, around: Array) -> Array:
    """For each variable, the slope that rounding inside the objective may cause around a point."""
    objective, best, slopes = state.objective, state.best, [np.zeros(state.problem.n)]
    ceiling = _HIGHEST * max(abs(best.accepted), _HIGHEST * best.allowed)
    for share in _SHARES if objective.opaque else ():
        slopes += [objective.slope() for point in state.probes(around, 2, share) if objective.evaluate(point) < ceiling]
        objective.is_steep = False
        if len(slopes) > 2:
            break
    return _ROUNDING * np.abs(slopes).max(axis=0)


def proves_bound(state: State) -> bool:
    """Take a tilt for rounding if it is that slight, and could not gain the tolerance within the horizon."""
    best, relaxation = state.best, state.relaxation
    if not (state.objective.opaque and best.x is not None and relaxation.is_nearly_flat(best.accepted, best.allowed)):
        return False
    noise = slope_noise(state, best.x)
    relaxation.solve()
    reach = np.where(
        np.abs(relaxation.master.tilt()) <= noise, np.maximum(np.abs(best.x), relaxation.box.scales), np.inf
    )
    return relaxation.prove_within(best.x - HORIZON * reach, best.x + HORIZON * reach, best.accepted - best.allowed)
