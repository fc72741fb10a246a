"""Letting rows and bounds give way within `feas_tol`, where they have no point in common.

Data that were rounded often have none. Easing only enlarges the polyhedron, so bounds stay true.
"""

import numpy as np

from cutbench.inputs.checks import Array
from cutbench.kernels.base.jit import Indices, unchecked
from cutbench.kernels.rows.table import RELAXED, cancellation
from cutbench.solver.masters.base import Master
from cutbench.solver.relaxation.search_box import SearchBox
from cutbench.solver.result import Finished, Status

_MOST = 0.9  # of `feas_tol`; the rest is left for the master's own tolerance
_SUSPECT, _DEPENDENT = 30.0, 1e-7
_cancellation = unchecked(cancellation)


def ease(master: Master, box: SearchBox, feas_tol: float) -> None:
    """After a ray has shown the polyhedron empty: ease it enough to void that ray, or end the run."""
    margin, give, slopes = master.ray()
    eased, sides = master.table.margins[RELAXED], np.where(slopes > 0, box.eased[0], box.eased[1])
    weights = np.abs(slopes) * np.isfinite(np.where(slopes > 0, box.true_lower, box.true_upper))
    if margin > (feas_tol - eased) * give + weights @ (feas_tol - sides):
        raise Finished(Status.INFEASIBLE, "the bounds, the linear rows and the cuts have no point in common")
    if give > 0 and eased < _MOST * feas_tol:  # rows first: beyond its bounds a function may be undefined
        master.ease_all(min(2 * eased + 2 * margin / give, _MOST * feas_tol))
        return
    # A variable that is itself as small as the tolerance is not moved by all of it.
    ends = np.abs(np.nan_to_num([box.true_lower, box.true_upper], posinf=0.0, neginf=0.0)).max(axis=0)
    room = _MOST * feas_tol * np.minimum(np.where(ends > 0, 10 * ends, box.scales), 1.0) - sides
    steps = np.where(weights * room > 1e-9 * margin, np.minimum(sides + 2 * margin / (weights.sum() or 1.0), room), 0.0)
    if steps.any():
        box.ease(steps * (slopes > 0), steps * (slopes < 0))
    elif give > 0 and eased < feas_tol:  # no solution will do now, but more cuts may yet give the proof
        master.ease_all(feas_tol)
    else:
        raise Finished(
            Status.STALLED,
            f"no point satisfies all constraints, but one may lie within feas_tol = {feas_tol:g} of them; "
            "a smaller feas_tol would prove the problem infeasible",
        )


class RepeatedRows:
    """Rows that follow from each other but for rounded digits.

    Taken exactly, they would cut each other's solutions down to a slice that the rounding has chosen.
    """

    def __init__(self, master: Master, feas_tol: float) -> None:
        self.master, self.amount = master, feas_tol / 2
        self.eased: set[int] = set()
        self.seen = b""  # the rows that were last looked at

    def is_suspect(self, support: Indices, multipliers: Array, size: int) -> bool:
        """Whether the multipliers of the problem's own rows are far larger than those rows' weighted sum."""
        return _cancellation(self.master.table, support, multipliers, size, self.master.own_rows) >= _SUSPECT

    def ease(self) -> bool:
        """After a solve: ease those that hold the solution in place, each once. True if there were any."""
        master, table, d = self.master, self.master.table, self.master.d
        if not self.is_suspect(table.support, table.multipliers, master.support_size):
            return False
        held = np.sort(table.support[: master.support_size][table.scratch[0, : master.support_size] > 0])
        if held.tobytes() == self.seen:
            return False
        self.seen, rows = held.tobytes(), table.rows[held, : d + 1]
        weights = np.linalg.svd(rows[:, :d], full_matrices=len(held) > d)[0][:, -1]
        rest = np.abs(weights @ rows)
        # A thin wedge with a far tip is no repetition: easing would not swamp what is left of its rows.
        swamps = self.amount * (np.abs(weights) @ table.row_scales[held]) > rest @ np.abs(table.point[: d + 1])
        chosen = sorted(set(held[np.abs(weights) > 1e-4].tolist()) - self.eased)
        if not (chosen and swamps and rest[:d].max() < _DEPENDENT):
            return False
        master.ease(self.amount, chosen)
        self.eased.update(chosen)
        return True
