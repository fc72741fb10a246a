"""Getting a value near a point that lies just outside an oracle's domain."""

import math
from collections.abc import Callable

import numpy as np

from cutbench.inputs.checks import Array
from cutbench.kernels.rows.planes import REGION
from cutbench.solver.core.evaluation import Evaluation
from cutbench.solver.relaxation.relaxation import Relaxation

_GRAZING = 1e-3  # a feasibility cut that is this shallow, beside the way to the best point, only grazes the domain
_ROUNDED = 1e-8  # and one this shallow beside its terms is a matter of rounding, or of the master's tolerance
INWARD_SHARES = [3e-13 * 4**k for k in range(9)]  # of those terms: the steps into the domain that are tried then


def enter_domain(outside: Evaluation, relaxation: Relaxation, measure: Callable[[Array], Evaluation]) -> Evaluation:
    """After a feasibility cut: if it only grazes the domain, add it and try a point just inside.

    Cuts approach a curved domain from outside, and would never give a value. On a flat side, rounding decides.
    """
    y, best, scales = outside.x, relaxation.bounds.x, relaxation.box.scales
    if (cut := _domain_cut(outside)) is None:
        return outside
    slope, depth = cut
    reach = -slope * scales / (np.square(slope * scales).sum() or math.inf) * depth  # the scaled way to its plane
    if best is None:
        grazes = abs(reach).max() < _GRAZING * max(abs(y / scales).max(), 1)
        inside = relaxation.projector.nearest(y + 2 * reach * scales) if grazes else None
    else:
        across = slope @ (y - best)
        inside = y + 2 * depth / across * (best - y) if 0 < depth < _GRAZING * across else None
    if inside is not None:
        _add_domain_cuts(relaxation, outside)
        outside = measure(inside)
    for share in INWARD_SHARES:
        if (cut := _domain_cut(outside)) is None or cut[1] > _ROUNDED * (abs(cut[0]) @ (abs(y) + scales)):
            break
        _add_domain_cuts(relaxation, outside)
        if (inside := relaxation.projector.inside_cuts(y, share)) is None:
            break
        outside = measure(inside)
    return outside


def _domain_cut(at: Evaluation) -> tuple[Array, float] | None:
    """The slope and the depth of its first feasibility cut, if it has one."""
    for answer in (at.objective, at.region):
        planes = answer.planes
        for k in range(answer.first, answer.last) if answer.value == math.inf else ():
            if planes.terms[k] == REGION:
                return planes.slopes[k, : answer.n].copy(), planes.values[k]
    return None


def _add_domain_cuts(relaxation: Relaxation, at: Evaluation) -> None:
    for answer in (at.objective, at.region):
        if answer.value == math.inf:
            relaxation.add_worst(answer)
