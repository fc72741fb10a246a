"""The nearest point of a master's polyhedron, or of one of its level sets."""

import numpy as np

from cutbench.solver.checks import Array
from cutbench.solver.masters.base import Master
from cutbench.solver.masters.qp import solve_qp
from cutbench.solver.rules import Mask

# With several γ the level bounds only their sum, so they stay variables, and are nearly free to move.
_GAMMA_WEIGHT = 1e-4


class Projector:
    def __init__(self, master: Master) -> None:
        self.master = master
        self.warm: Array | None = None  # the multipliers of the last projection
        self.gammas: Array | None = None  # where it left them
        size = master.n if master.d == master.n + 1 else master.d
        self.hessian = np.diag(np.where(np.arange(size) < master.n, 1.0, _GAMMA_WEIGHT))
        self.identity = np.eye(master.n)

    def onto_rows(self, point: Array, count: int) -> Array | None:
        """The projection on the master's first `count` rows, none of which may involve γ. None if it fails."""
        master, n = self.master, self.master.n
        lower, upper = (side[:n] for side in master.box())
        rows = master.table.rows[2 * master.d : count]
        inside = np.clip(point, lower, upper)
        if (rows[:, :n] @ inside <= rows[:, master.d]).all():
            return inside
        slack = rows[:, master.d] - rows[:, :n] @ point
        sides, tolerance = (lower - point, upper - point), 1e-13 * max(1.0, np.abs(point).max())
        answer = solve_qp(master, self.identity, np.zeros(n), rows[:, :n], slack, sides, None, primal_tol=tolerance)
        return None if answer is None else np.clip(point + answer.point, lower, upper)

    def onto_level(self, point: Array, level: float) -> Array | None:
        """The projection on the x at which all cuts allow Σγ ≤ level, in the master's unit. None if it fails."""
        master, n, d, size = self.master, self.master.n, self.master.d, len(self.hessian)
        rows = master.table.rows[2 * d : master.count]
        centre = master.table.point.copy()
        centre[:n] = point
        gammas = master.solution[n:] if self.gammas is None else self.gammas / master.unit
        centre[n:d] = gammas + (level - gammas.sum()) / (d - n)
        left, slack = rows[:, :size], -(rows @ centre)
        if size > n:
            left, slack = np.vstack([left, (np.arange(d) >= n) / np.sqrt(d - n)]), np.append(slack, 0.0)
        # In units of the largest violation, so that DAQP's absolute tolerances fit near the optimum too.
        reach = -slack.min(initial=0.0)
        if reach <= 0:
            return point
        lower, upper = master.box()
        sides = (lower - centre[:d])[:size] / reach, (upper - centre[:d])[:size] / reach
        tolerance = min(1e-4, max(master.loosest / reach, 1e-12))
        problem = (master, self.hessian, np.zeros(size), left, slack / reach, sides)
        answer = solve_qp(*problem, self.warm, primal_tol=tolerance) or solve_qp(*problem, None, primal_tol=tolerance)
        if answer is None:
            self.warm = None
            return None
        self.warm = answer.multipliers[: master.count]
        master.table.tight[np.flatnonzero(self.warm)] = master.iteration
        moved = centre[:size] + reach * answer.point
        if size > n:
            self.gammas = moved[n:] * master.unit
        return np.clip(moved[:n], lower[:n], upper[:n])

    def tight(self) -> Mask:
        """For each cut, whether it held the last projection on a level set in place."""
        mask = np.zeros(self.master.count, dtype=bool)
        if self.warm is not None:
            mask[: len(self.warm)] = self.warm > 0
        return mask[self.master.permanent :]

    def keep(self, survivors: Mask) -> None:
        if self.warm is not None:
            kept = np.concatenate([np.ones(self.master.permanent, dtype=bool), survivors])
            self.warm = self.warm[kept[: len(self.warm)]]
