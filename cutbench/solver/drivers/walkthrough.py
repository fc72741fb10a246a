"""Every step of a two-dimensional run, for the report's picture."""

import math
from typing import Any

import numpy as np

from cutbench.inputs.checks import Array
from cutbench.polygons import clipped
from cutbench.solver.steps.safe_oracles import SafeOracles

MOST_STEPS = 100
_MOST_CORNERS = 400


class Walkthrough:
    def __init__(self, safe: SafeOracles) -> None:
        self.oracles = safe.oracles
        self.relaxation = safe.relaxation
        self.steps: list[dict[str, Any]] = []

    def record(self, iteration: int, quality: float) -> None:
        """Note an iteration: its solution, the objective's gradient there, and the cuts that are held after it.

        A cut [a1, a2, b] means a·x ≤ b.
        """
        if len(self.steps) < MOST_STEPS:
            relaxation, master, x = self.relaxation, self.relaxation.master, self.relaxation.solution.x
            cuts = master.table.rows[relaxation.own_rows : master.count, :3] / master.table.scales[:3]
            step = {"iteration": iteration, "x": x.tolist(), "update": relaxation.counts.updated_in == iteration}
            step["gradient"] = np.asarray(self.oracles.problem.objective(x.copy())[1]).tolist()
            self.steps.append(step | {"quality": quality if math.isfinite(quality) else None, "cuts": cuts.tolist()})

    def picture(self) -> dict[str, Any]:
        """The steps, with the corners of the problem's polyhedron and of a close polygon around its region."""
        master, box = self.relaxation.master, self.relaxation.box
        (left, bottom), (right, top) = box.lower, box.upper
        polygon = np.array([[left, bottom], [right, bottom], [right, top], [left, top]])
        polygon = clipped(polygon, master.table.rows[2 * master.d : master.own_rows] / master.table.scales)
        return {"polyhedron": polygon.tolist(), "region": self._outline(polygon).tolist(), "steps": self.steps}

    def _outline(self, polygon: Array) -> Array:
        """It is the finer, the nearer to the last iterates: there the picture magnifies."""
        region, last = self.oracles.region, np.array([step["x"] for step in self.steps[-2:]])
        answer = region.blank()
        for _ in range(_MOST_CORNERS if region.size else 0):
            cuts, width = [], float(np.ptp(polygon, axis=0).max()) if len(polygon) else 0.0
            for corner in polygon if width else ():
                if region.evaluate(corner.copy(), answer, math.inf).value > 0:
                    slopes, offsets = answer.tangents()
                    depth = (slopes[0] @ corner - offsets[0]) / (np.hypot(*slopes[0]) or 1.0)
                    distance = float(np.hypot(*(last - corner).T).max()) if len(last) else width
                    allowed = width * min(max(0.01 * (distance / width) ** 2, 1e-11), 2e-4)
                    cuts.append((depth / allowed, slopes[0], offsets[0]))
            excess, slope, offset = max(cuts, key=lambda cut: cut[0], default=(0.0, (), 0.0))
            if excess <= 1:
                break
            polygon = clipped(polygon, [(*slope, offset)])
        return polygon
