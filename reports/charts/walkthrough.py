"""A recorded run in two dimensions, one frame an iteration."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cutbench.analysis.data.competitors import Strategy
from cutbench.analysis.data.names import method_title
from cutbench.db.columns import Arrays
from cutbench.db.models import Run
from cutbench.polygons import clipped
from cutbench.reports.render import plots
from cutbench.reports.render.blocks import Panel, Widget
from cutbench.reports.wording.steps import Cut, Step, steps_of, story

Points = NDArray[np.float64]

_LEAST_VIEW = 0.04  # of the region's width, for a view to scale
_LEAST_STRETCH = 2.5  # below it, a view to scale shows the cuts apart

_PLANE = ("x₁", "x₂")
_TURNED = ("along the new cut", "across the new cut (stretched)")


class View(NamedTuple):
    """It draws the point x at `turn @ (x - origin)`."""

    limits: Points  # [[left, right], [bottom, top]]
    origin: Points = np.zeros(2)
    turn: Points = np.eye(2)
    to_scale: bool = True

    def placed(self, points: Points) -> Points:
        return (points - self.origin) @ self.turn.T


def frames(picture: dict[str, Any], steps: list[Step], run: Run) -> list[dict[str, Any]]:
    """Each shows the polyhedron that the iterate minimises over, and what then happens to its cuts."""
    box, region = np.array(picture["polyhedron"], dtype=float).reshape(-1, 2), _region(picture, steps)
    path = np.array([step.x for step in steps])
    width = float(np.ptp(region, axis=0).max()) if len(region) else 0.0
    least = _LEAST_VIEW * (width or 1.0)
    found = []
    for k, step in enumerate(steps):
        near = far = View(_square_around(np.vstack([region, step.x]), least))
        if width:
            around = np.vstack([path[max(k - 1, 0) : k + 2], _nearest(region, step.x)])
            near = _close_up(step, path, k) or View(_square_around(around, least))
            near = far if np.ptp(near.limits[0]) > width else near
        polyhedron = clipped(box, list(step.held))
        views = {"near": near, "far": far}
        frame = {name: _drawn(view, step, polyhedron, region, path[:k]) for name, view in views.items()}
        lead = f"Iteration {step.iteration} of {run.iterations:,}."
        found.append(frame | {"lead": lead, "text": story(step, run, step is steps[-1])})
    return found


def panel(run: Run, picture: dict[str, Any], trace: Arrays) -> Panel:
    title = f"{run.family}, {method_title(run.method)}, {Strategy(run.update, run.schedule).name} (run {run.id})"
    steps = steps_of(picture, trace)
    data = {"title": title, "region": _feasible(_region(picture, steps)), "progress": _progress(steps)}
    return Panel(title, [Widget("walkthrough", data | {"frames": frames(picture, steps, run)})])


def _region(picture: dict[str, Any], steps: list[Step]) -> Points:
    """The recorded polygon lies around the region, and the run's own cuts may be closer still."""
    polygon = np.array(picture["region"], dtype=float).reshape(-1, 2)
    return clipped(polygon, [cut for step in steps for cut in step.new])


def _close_up(step: Step, path: Points, k: int) -> View | None:
    """Along the deepest new cut it reaches the next iterate, and across it the cuts. None if that is about square."""
    if not step.new or len(path) < 2:
        return None
    cut = min(step.new, key=step.slack)
    depth = -step.slack(cut)
    if depth <= 0:
        return None
    across = np.array(cut[:2]) / math.hypot(*cut[:2])
    turn = np.array([[across[1], -across[0]], across])
    move = path[k + 1] - step.x if k + 1 < len(path) else (path[k - 1] - step.x) / 2
    half = 4 * abs(float(turn[0] @ move))
    top = 1.25 * max([2 * depth, *(slack for slack in map(step.slack, step.dropped) if slack < 30 * depth)])
    bottom = max(top, 5 * depth)
    if 2 * half < _LEAST_STRETCH * (top + bottom):
        return None
    return View(np.array([[-half, half], [-bottom, top]]), step.x, turn, to_scale=False)


def _drawn(view: View, step: Step, polyhedron: Points, region: Points, earlier: Points) -> plots.Spec:
    reach = 10 * float(np.ptp(view.limits[0]))

    def lines(cuts: list[Cut], name: str, **line: Any) -> plots.Spec:
        ends = [point for cut in cuts for point in (*_chord(cut, step.x, reach), (np.nan, np.nan))]
        look = {"mode": "lines", "line": line, "hoverinfo": "skip"}
        return _points(view.placed(np.array(ends).reshape(-1, 2)), name) | look

    def visible(polygon: Points) -> Points:
        """Stretched, a far corner would lie beyond what a browser can draw."""
        (left, right), (bottom, top) = 3 * view.limits
        sides = [(-1, 0, -left), (1, 0, right), (0, -1, -bottom), (0, 1, top)]
        return polygon if view.to_scale else clipped(view.placed(polygon), sides)

    level = [(*step.gradient, float(step.gradient @ step.x))] if step.gradient.any() else []
    data = [
        _area(visible(polyhedron), "polyhedron", "#eef0f3", "#b9c0c9"),
        None if view.to_scale else _feasible(visible(region)),
        lines(step.kept, "cuts kept", color="#4b5563", width=1.3),
        lines(step.dropped, "cuts dropped", color="#D55E00", width=2, dash="dash"),
        lines(step.new, "new cuts", color="#0072B2", width=2.4),
        *([lines(level, "equal objective", color="#882255", width=1.2, dash="dot")] if level else []),
        _points(view.placed(earlier), "earlier iterates", color="#8b939e", size=6),
        _points(view.placed(step.x[None]), "iterate", color="black", size=11, line={"color": "white", "width": 1}),
    ]
    x, y = (
        plots.axis(title, showgrid=False, mirror=True, range=limits, exponentformat="power")
        for title, limits in zip(_PLANE if view.to_scale else _TURNED, view.limits.tolist(), strict=True)
    )
    layout = {"xaxis": x, "yaxis": y | ({"scaleanchor": "x"} if view.to_scale else {}), "showlegend": True}
    return {"data": data, "layout": layout | {"legend": plots.LEGEND_BELOW, "annotations": _arrow(view, step)}}


def _arrow(view: View, step: Step) -> list[plots.Spec]:
    """From the iterate down the objective's gradient."""
    if not step.gradient.any():
        return []
    size = np.ptp(view.limits, axis=1)
    direction = view.turn @ -step.gradient / size
    direction /= np.hypot(*direction)
    start = view.placed(step.x)
    (x, y), (ax, ay) = (start + 0.1 * direction * size).tolist(), start.tolist()
    arrow = {"ax": ax, "ay": ay, "axref": "x", "ayref": "y", "arrowhead": 2, "arrowwidth": 2, "arrowcolor": "#882255"}
    label = {"text": "objective improves", "showarrow": False, "font": {"color": "#882255"}, "bgcolor": "#ffffffcc"}
    return [{"x": x, "y": y, **arrow}, {"x": x, "y": y, "yanchor": "bottom" if direction[1] >= 0 else "top", **label}]


def _progress(steps: list[Step]) -> plots.Spec:
    def line(name: str, shown: list[tuple[Step, float]], **look: Any) -> plots.Spec:
        x, y = [step.iteration for step, _ in shown], [value if value > 0 else math.nan for _, value in shown]
        return {"x": x, "y": plots.numbers(y), "name": name, **look}

    violations = [(step, step.violation) for step in steps]
    thresholds = [(step, step.threshold) for step in steps]
    data = [
        line("threshold", thresholds, mode="lines", line={"color": "#D55E00", "shape": "hvh"}),
        line("violation", violations, mode="lines", line={"color": "black", "width": 1}),
        line("update", [pair for pair in violations if pair[0].is_update], mode="markers", marker={"color": "black"}),
    ]
    layout = {"xaxis": plots.axis("iteration"), "yaxis": plots.axis("", type="log"), "showlegend": True}
    return {"data": data, "layout": layout | {"legend": {"orientation": "h", "y": 1, "yanchor": "bottom"}}}


def _points(points: Points, name: str, **marker: Any) -> plots.Spec:
    x, y = (plots.numbers(values, 9) for values in points.T)
    return {"x": x or [None], "y": y or [None], "name": name, "mode": "markers", "marker": marker, "hoverinfo": "x+y"}


def _feasible(corners: Points) -> plots.Spec:
    return _area(corners, "feasible region", "#bfe3d7", "#009E73")


def _area(corners: Points, name: str, fill: str, edge: str) -> plots.Spec:
    look = {"mode": "lines", "fill": "toself", "fillcolor": fill, "line": {"color": edge, "width": 1}}
    return _points(np.vstack([corners, corners[:1]]), name) | look | {"hoverinfo": "skip"}


def _chord(cut: Cut, centre: Points, reach: float) -> Points:
    """The ends of the cut's line, `reach` to either side of its point nearest to `centre`."""
    normal = np.array(cut[:2])
    length = float(np.hypot(*normal)) or 1.0
    foot = centre - (normal @ centre - cut[2]) / length**2 * normal
    return foot + np.outer([-reach, reach], [-normal[1], normal[0]]) / length


def _nearest(polygon: Points, point: Points) -> Points:
    """The point of the polygon's outline that is nearest to `point`."""
    sides = np.roll(polygon, -1, axis=0) - polygon
    along = np.einsum("ij,ij->i", point - polygon, sides) / np.maximum((sides**2).sum(axis=1), 1e-300)
    feet = polygon + along.clip(0, 1)[:, None] * sides
    return feet[np.hypot(*(feet - point).T).argmin()]


def _square_around(points: Points, least: float) -> Points:
    """[[left, right], [bottom, top]] of a square that shows the points with room to spare."""
    centre = (points.min(axis=0) + points.max(axis=0)) / 2
    half = 0.7 * max(float(np.ptp(points, axis=0).max()), least)
    return centre[:, None] + [-half, half]
