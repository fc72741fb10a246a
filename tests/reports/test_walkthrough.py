"""The frames of a run in the plane, on min −x₁ − x₂ over x₁² + x₂²/2 ≤ 1."""

import itertools
import re

import numpy as np
import pytest

import cutbench
from cutbench.analysis.data.competitors import Strategy
from cutbench.polygons import clipped
from cutbench.reports.charts.walkthrough import frames
from cutbench.reports.wording.steps import Step, steps_of, story
from tests.reports.made_up import run


def solved(update="active", schedule="divide:2"):
    settings = {"update": update, "schedule": schedule, "tol": 1e-5, "rtol": 0, "time_limit": 60}
    return cutbench.solve(cutbench.family("ellipsoids", 2), method="1.1", walkthrough=True, **settings)


def frames_of(result, update="active", schedule="divide:2"):
    row = run(Strategy(update, schedule), iterations=result.iterations)
    return frames(result.walkthrough, steps_of(result.walkthrough, result.trace), row)


def on_screen(view, name):
    """The points of a trace, as shares of the view's width and height."""
    trace = next(trace for trace in view["data"] if trace and trace["name"] == name)
    limits = np.array([view["layout"][axis]["range"] for axis in ("xaxis", "yaxis")])
    points = np.array([trace["x"], trace["y"]], dtype=float).T
    return (points[np.isfinite(points).all(axis=1)] - limits[:, 0]) / np.ptp(limits, axis=1)


def test_clipping_a_square_to_a_triangle_and_to_nothing():
    square = np.array([[0.0, 0], [2, 0], [2, 2], [0, 2]])
    assert {tuple(corner) for corner in clipped(square, [[1, 1, 1]])} == {(0, 0), (1, 0), (0, 1)}
    assert len(clipped(square, [[1, 1, -1], [1, 0, 1]])) == 0


def test_each_view_shows_its_iterate_at_a_corner_of_the_polyhedron():
    result = solved()
    found = frames_of(result)
    assert len(found) == result.iterations
    for view in (frame[name] for frame in found for name in ("near", "far")):
        (iterate,) = on_screen(view, "iterate")
        assert np.abs(on_screen(view, "polyhedron") - iterate).max(axis=1).min() < 1e-4
        assert 0 < iterate.min() <= iterate.max() < 1


def test_the_last_cuts_and_the_region_are_drawn_apart():
    for frame in frames_of(solved())[-4:]:
        view = frame["near"]
        ends = np.vstack([on_screen(view, name) for name in ("cuts kept", "cuts dropped", "new cuts")])
        angles = [np.degrees(np.arctan((b - a)[1] / (b - a)[0])) for a, b in ends.reshape(-1, 2, 2)]
        assert len(angles) == 4
        assert min(abs(one - other) for one, other in itertools.combinations(angles, 2)) > 10
        region = on_screen(view, "feasible region")
        assert on_screen(view, "iterate")[0, 1] - region[:, 1].max() > 0.03
        assert ((region > 0) & (region < 1)).all(axis=1).sum() > 8  # a curve, and not a few corners


def test_the_arrow_points_where_the_objective_falls():
    arrow = frames_of(solved())[3]["far"]["layout"]["annotations"][0]
    assert arrow["x"] - arrow["ax"] == pytest.approx(arrow["y"] - arrow["ay"])
    assert arrow["x"] > arrow["ax"]


def test_the_story_gives_the_threshold_and_why_a_cut_goes():
    # The first iterate is (100, 100), with a violation of 14,999.
    texts = [frame["text"] for frame in frames_of(solved())]
    assert f"within the threshold of {14_999 / 2**3:,.0f}, so this is an update" in texts[3]
    assert "tight at the master's solution. So it drops 1 slack cut of iteration 2." in texts[3]
    assert "tight cut" not in " ".join(texts)
    strict = "reset", "divide:1000"
    texts = [frame["text"] for frame in frames_of(solved(*strict), *strict)]
    assert "above the threshold of 15, so there is no update" in texts[1]
    assert any(re.search(r"no update, and \d+ slack cuts? stay", text) for text in texts)
    # Unlike active, reset also drops the two cuts that meet at the solution.
    dropping = next(text for text in texts[1:] if "so this is an update" in text)
    assert re.search(r"keep none. So it drops \d+ cuts, of which \d+ are slack and 2 tight", dropping)


def test_two_cuts_of_one_iteration_are_named_once():
    held = {(1.0, 0.0, 5.0): 2, (0.0, 1.0, 5.0): 2}
    step = Step(3, np.zeros(2), np.zeros(2), 0.1, 1.0, 0.5, is_update=True, held=held, dropped=list(held), new=[])
    assert "So it drops 2 slack cuts of iteration 2." in story(step, run(), is_last=False)


def test_a_recording_without_gradients_or_a_trace_is_still_drawn():
    result = solved()
    for step in result.walkthrough["steps"]:
        del step["gradient"]
    found = frames(result.walkthrough, steps_of(result.walkthrough, {}), run(iterations=result.iterations))
    assert found[3]["near"]["layout"]["annotations"] == []
    assert "This iteration is an update." in found[3]["text"]
