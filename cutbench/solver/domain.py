"""Getting a value near a point that lies just outside an oracle's domain."""

import math
from typing import TYPE_CHECKING

import numpy as np

from cutbench.inputs.checks import Array
from cutbench.kernels.rows.planes import REGION
from cutbench.solver.recovery import Evaluation

if TYPE_CHECKING:
    from cutbench.solver.state import State

_GRAZING = 1e-3  # a feasibility cut that is this shallow, beside the way to the best point, only grazes the domain
_ROUNDED = 1e-8  # and one this shallow beside its terms is a matter of rounding, or of the master's tolerance
INWARD_SHARES = [3e-13 * 4**k for k in range(9)]  # of those terms: the steps into the domain that are tried then


def enter_domain(state: "State", outside: Evaluation) -> Evaluation:
    """After a feasibility cut: if it only grazes the domain, add it and try a point just inside.

    Cuts approach a curved domain from outside, and would never give a value. On a flat side, rounding decides.
    """
    y, best, scales = outside[0], state.best.x, state.relaxation.box.scales
    if (cut := _domain_cut(state, outside)) is None:
        return outside
    slope, depth = cut
    reach = -slope * scales / (np.square(slope * scales).sum() or math.inf) * depth  # the scaled way to its plane
    if best is None:
        grazes = abs(reach).max() < _GRAZING * max(abs(y / scales).max(), 1)
        inside = state.relaxation.nearest(y + 2 * reach * scales) if grazes else None
    else:
        across = slope @ (y - best)
        inside = y + 2 * depth / across * (best - y) if 0 < depth < _GRAZING * across else None
    if inside is not None:
        _add_domain_cuts(state, outside)
        outside = state.measure(inside) or state.recovery.step_back(state, inside)
    for share in INWARD_SHARES:
        if (cut := _domain_cut(state, outside)) is None or cut[1] > _ROUNDED * (abs(cut[0]) @ (abs(y) + scales)):
            break
        _add_domain_cuts(state, outside)
        if (inside := state.relaxation.inside_cuts(y, share)) is None:
            break
        outside = state.measure(inside) or state.recovery.step_back(state, inside)
    return outside


def _domain_cut(state: "State", evaluated: Evaluation) -> tuple[Array, float] | None:
    """The slope and the depth of the last evaluation's first feasibility cut, if it gave one."""
    for evaluator, value in zip((state.objective, state.region), evaluated[1:], strict=True):
        planes = evaluator.planes
        for k in range(evaluator.first, evaluator.last) if value == math.inf and not evaluator.compiled else ():
            if planes.terms[k] == REGION:
                return planes.slopes[k, : evaluator.n].copy(), planes.values[k]
    return None


def _add_domain_cuts(state: "State", evaluated: Evaluation) -> None:
    for evaluator, value in zip((state.objective, state.region), evaluated[1:], strict=True):
        if value == math.inf:
            state.relaxation.master.add(evaluator.planes, evaluator.first, evaluator.last)
