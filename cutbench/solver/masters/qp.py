"""Quadratic programs over a master's rows, by DAQP. HiGHS's QP solver can cycle, and regularises its answers."""

from typing import NamedTuple

import daqp
import numpy as np

from cutbench.solver.checks import Array
from cutbench.solver.masters.base import Master

_EQUALITY = 5  # DAQP's code
_NO_BOUND = -1e30


class QpAnswer(NamedTuple):
    point: Array
    multipliers: Array  # for each of the master's rows


def solve_qp(
    master: Master,
    hessian: Array,
    gradient: Array,
    left: Array,
    right: Array,
    sides: tuple[Array, Array],
    warm: Array | None,
    **settings: float,
) -> QpAnswer | None:
    """Minimise ½ wᵀ hessian w + gradient·w within `sides`, subject to left @ w <= right. None if DAQP fails.

    The rows stand for the master's rows after the box, in its order, and any further ones come last. `warm` holds
    earlier multipliers, numbered as in the master, whose rows start as the active set.
    """
    size, d, halves = len(gradient), master.d, master.equalities
    if halves:
        second_halves = slice(halves, 2 * halves)
        left, right = np.delete(left, second_halves, axis=0), np.delete(right, second_halves)
    upper = np.concatenate([sides[1], right])
    lower = np.concatenate([sides[0], right[:halves], np.full(len(right) - halves, _NO_BOUND)])
    sense = np.zeros(len(upper), dtype=np.intc)
    sense[size : size + halves] = _EQUALITY
    start = np.zeros(len(upper))
    if warm is not None:
        start[:size] = warm[d : d + size] - warm[:size]
        cuts = warm[2 * d + 2 * halves :][: len(right) - halves]
        start[size + halves :][: len(cuts)] = cuts
    point, _, outcome, details = daqp.solve(
        hessian,
        gradient,
        np.ascontiguousarray(left),
        upper,
        lower,
        sense,
        dual_start=start if start.any() else None,
        iter_limit=100 * size + 1000,
        **settings,
    )
    master.tally.solves += 1
    master.tally.pivots += details["iterations"]
    if outcome < 1 or not np.isfinite(point).all():
        return None
    signed = details["lam"]  # positive at an upper side
    multipliers = np.zeros(2 * d + halves + len(right))
    multipliers[:size], multipliers[d : d + size] = -signed[:size], signed[:size]
    multipliers[2 * d : 2 * d + halves] = signed[size : size + halves]
    multipliers[2 * d + halves : 2 * d + 2 * halves] = -signed[size : size + halves]
    multipliers[2 * d + 2 * halves :] = signed[size + halves :]
    return QpAnswer(point, np.maximum(multipliers, 0))
