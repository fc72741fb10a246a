"""A user's function says what it is, what it needs, and which options it has."""

from __future__ import annotations

import functools
from typing import Annotated, Any, Literal

import numpy as np
import pytest

from cutbench import InputError, OptionInfo, declare, family, solve
from cutbench.solver.drivers.settings import resolve

BOWL, BALL = family("box-quadratic", 3), family("weighted-ball", 3)


def typed(
    model: OnlyForTypeCheckers,  # noqa: F821
    tol,
    share: Annotated[float, OptionInfo("how far", above=0, below=1)] = 0.5,
    count: int = 3,
    kind: Literal["Fast", "slow"] = "slow",
    limit: float | None = None,
    plain=2,
    flag=False,
    anything: Any = 0.5,
    unknown: OnlyForTypeCheckers = None,  # noqa: F821
):
    typed.seen = {name: value for name, value in locals().items() if name != "model"}
    yield 0.0


def test_options_reach_the_method_in_their_types():
    given = {"share": "0.25", "count": 4.0, "kind": "fast", "limit": 1, "plain": 0.5, "flag": "true", "anything": "a"}
    result = solve(BOWL, method=typed, tol=1e-3, unknown=np.arange(2), **given)
    assert typed.seen.pop("unknown").tolist() == result.settings["options"]["unknown"] == [0, 1]
    expected = {"share": 0.25, "count": 4, "kind": "Fast", "limit": 1.0, "plain": 0.5, "flag": True, "anything": "a"}
    assert typed.seen == expected | {"tol": 1e-3}
    assert [type(typed.seen[name]) for name in ("count", "limit")] == [int, float]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"share": 1}, "share must be a finite number above 0 and below 1, not 1"),
        ({"count": 1.5}, "count must be a whole number, not 1.5"),
        ({"kind": "quick"}, "valid choices: Fast, slow"),
        ({"plain": "two"}, "plain must be a finite number"),
        ({"flag": 3}, "unknown value of flag"),
        ({"shaer": 0.3}, "did you mean 'share'"),
    ],
)
def test_a_wrong_option_is_refused_before_the_run(options, message):
    with pytest.raises(InputError, match=message):
        resolve(BOWL, method=typed, **options)


def test_required_options_and_open_ones():
    def needy(model, share, **others):
        needy.seen = share, others
        yield 0.0

    with pytest.raises(InputError, match="needs a value for its option 'share'"):
        solve(BOWL, method=needy)
    assert solve(BOWL, method=needy, share=1, colour="red").settings["options"]["colour"] == "red"
    assert needy.seen == (1, {"colour": "red"})


def test_a_name_of_the_run_is_no_option():
    def clash(model, schedule):
        yield 0.0

    with pytest.raises(InputError, match="'schedule' of the method 'clash' is a name that cutbench has taken"):
        resolve(BOWL, method=clash)
    with pytest.raises(InputError, match="must take a model"):
        resolve(BOWL, method=lambda: None)


def steps(m, share=0.5):
    yield share


class Stepper:
    def __call__(self, m):
        yield 0.0


@functools.wraps(steps)
def decorated(*arguments, **keywords):
    return steps(*arguments, **keywords)


@pytest.mark.parametrize(
    ("function", "key", "outside"),
    [
        (steps, "steps", False),
        (functools.partial(steps, share=0.1), "steps", False),
        (decorated, "steps", False),
        (Stepper(), "Stepper", False),
        (lambda model: steps(model), "<lambda>", False),
        (lambda problem, tol: problem.x0, "<lambda>", True),
    ],
)
def test_methods_are_told_from_outside_solvers(function, key, outside):
    result = solve(BOWL, method=function)
    assert (result.method, result.master == "none") == (key, outside)


def test_a_partials_keywords_are_recorded():
    assert solve(BOWL, method=functools.partial(steps, share=0.1)).settings["options"]["share"] == 0.1


def test_a_built_in_key_is_not_taken_over():
    def slsqp(problem, tol):
        return problem.x0

    assert solve(BOWL, method=slsqp).method == "own-slsqp"


@pytest.mark.parametrize(
    ("needs", "problem", "settings", "message"),
    [
        ({"constraints": False}, BALL, {}, "takes no nonlinear constraints.*methods that fit: 1.1"),
        ({"package": "not_installed.part"}, BOWL, {}, "needs the package not_installed, which is not installed"),
        ({"refuses": lambda problem, options: options["share"] > 0.5 and "is shy"}, BOWL, {"share": 1}, "is shy$"),
        ({"updates": "none"}, BOWL, {"update": "active"}, "has no updates"),
        ({"updates": "required"}, BOWL, {"schedule": "never"}, "cannot take the schedule never"),
        ({}, BOWL, {"region_update": "reset"}, "methods that have it: 3.3"),
    ],
)
def test_an_unfit_run_is_refused_with_the_reason(needs, problem, settings, message):
    @declare(**needs)
    def mine(model, share=0.5):
        yield share

    with pytest.raises(InputError, match=message):
        resolve(problem, method=mine, **settings)


@pytest.mark.parametrize(
    "needs", [{"supports": "floor"}, {"updates": "often"}, {"refuses": 1}, {"epigraph": False, "supports": "epigraph"}]
)
def test_a_wrong_declaration(needs):
    with pytest.raises(InputError, match=next(iter(needs))):
        declare(**needs)


def test_keep_all_goes_without_updates_only_where_they_do_nothing_else():
    dropping = declare(updates="drop")(functools.partial(steps))
    assert resolve(BOWL, method=steps, update="keep-all").schedule.name == "divide:2"
    assert resolve(BOWL, method=dropping, update="keep-all").schedule.name == "never"
