"""The racing logic, on a made-up clock."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cutbench.solver.core.result import Result, Status
from cutbench.studies.advice import ranking
from cutbench.studies.advice.method_race import MethodRace
from cutbench.studies.advice.ranking import Candidate, ranked
from cutbench.studies.advice.trials import enter
from cutbench.studies.spec.run_spec import RunSpec

RULES = ("active", "keep-all", "pool")


def result(seconds, status=Status.SOLVED, **fields):
    names = {"method": "m", "update": "u", "schedule": "s", "master": "dense"}
    return Result(status=status, message="", seconds=seconds, settings={"tol": 1e-6, "rtol": 0}, **names, **fields)


class World:
    """Methods with three rules each. A cost is seconds, an ending, or "hangs"; a method's holds for its rules."""

    def __init__(self, budget, costs, overhead=0.01):
        self.costs, self.overhead, self.now, self.log = costs, overhead, 0.0, []
        methods = [name for name in costs if isinstance(name, str)]
        rounds = {
            (name, rule): 3 if rule != "active" else 1 + (name != methods[0]) for name in methods for rule in RULES
        }
        self.candidates = [Candidate(name, {}, rule, "s", "dense", stage) for (name, rule), stage in rounds.items()]
        self.race = MethodRace(self.candidates, self.run, lambda: self.now, budget)
        self.race.hold()

    def run(self, candidate, limit, deadline):
        assert limit > 0
        self.log.append((candidate.method, candidate.update))
        cost = self.costs.get(self.log[-1], self.costs[candidate.method])
        if cost == "hangs":
            began, self.now = self.now, deadline
            return result(deadline - began, Status.TIME_LIMIT)
        status, seconds = (cost, 0.0) if isinstance(cost, Status) else (Status.SOLVED, cost)
        self.now += self.overhead + min(seconds, limit)
        return result(seconds, status) if seconds <= limit else result(limit, Status.TIME_LIMIT)

    def advice(self):
        choice = ranking.advised(self.candidates)
        return choice.method, choice.update


@given(st.floats(1, 1000), st.lists(st.floats(1e-3, 1e4) | st.just("hangs"), min_size=1, max_size=8))
def test_the_budget_is_kept_and_auto_goes_first(budget, costs):
    world = World(budget, {f"m{k}": cost for k, cost in enumerate(costs)})
    assert world.now <= budget + 1e-6
    assert world.log[0] == ("m0", "active")


def test_losers_are_dropped_early_and_only_leaders_try_all_rules_and_are_repeated():
    world = World(1000, {"auto": 2.0, "slow": 500.0, "good": 1.0, ("good", "pool"): 0.5})
    assert world.advice() == ("good", "pool")
    assert [run.seconds for one in world.candidates if one.method == "slow" for run in one.results] == [8.0]
    assert world.log.count(("good", "pool")) == world.log.count(("auto", "active")) == 7
    assert world.log.count(("auto", "pool")) == 1
    assert ("slow", "pool") not in world.log
    assert world.now < 100
    assert not world.race.cut_short


def test_a_tight_budget_keeps_time_for_rules_and_repeats_and_says_that_it_cut_the_race_short():
    world = World(12, {"auto": 1.0} | dict.fromkeys("abcdefgh", 100.0))
    assert world.log.count(("auto", "active")) > 1
    assert ("auto", "pool") in world.log
    assert world.race.cut_short


def test_others_get_their_turn_when_auto_does_not_finish():
    assert World(30, {"auto": math.inf, "other": 2.0}).advice()[0] == "other"


def test_a_strategy_that_hangs_does_not_take_the_budget():
    world = World(600, {"auto": 1.0, "stuck": "hangs", "good": 0.2})
    assert world.advice()[0] == "good"
    assert world.now < 60


@pytest.mark.parametrize("status", [Status.INFEASIBLE, Status.UNBOUNDED, Status.NONCONVEX])
def test_a_finding_about_the_problem_ends_the_race_and_voids_earlier_results(status):
    world = World(60, {"auto": 1.0, "second": status, "third": 1.0})
    assert world.log[-1] == ("second", "active")
    assert f"found the problem {status}" in ranking.objection(world.candidates)
    assert "do not trust them" in ranking.objection(world.candidates)


def test_three_failures_end_the_race_but_one_does_not():
    assert len(World(60, dict.fromkeys("abcde", Status.FAILED)).log) == 3
    assert World(60, {"auto": Status.FAILED, "other": 1.0}).advice()[0] == "other"


def candidate(*results):
    return Candidate("m", {}, "u", "s", "dense", 1, list(results))


@pytest.mark.parametrize(
    ("times", "tied"),
    [([1.13], True), ([1.2], False), ([1.0, 1.5, 1.6], True), ([0.9, 1.5, 1.5, 1.5, 1.5], False)],
)
def test_noise_is_no_reason_to_leave_auto(times, tied):
    auto, other = candidate(*map(result, times)), candidate(result(0.98), result(1.0), result(1.02))
    assert ranking.leaders([auto, other], "seconds") == ([other, auto] if tied else [other])
    assert ranking.advised([auto, other]) is (auto if tied else other)


@pytest.mark.parametrize(("times", "settled"), [([2.0], False), ([2.0, 2.1], False), ([2.0, 2.1, 2.05], True)])
def test_advice_needs_three_runs_of_each_side_to_say_use(times, settled):
    auto, other = candidate(*map(result, times)), candidate(result(0.98), result(1.0), result(1.02))
    assert (ranking.advised([auto, other]), ranking.is_settled(other, [auto, other])) == (other, settled)


def test_counts_within_tie_breaking_are_tied():
    field = [candidate(result(1.0, oracle_calls=calls)) for calls in (116, 115, 100)]
    assert ranking.leaders(field, "oracle_calls") == [field[2], field[1]]


def test_a_strategy_whose_repeat_fails_is_not_ranked():
    assert ranked([candidate(result(1.0), result(1.0, Status.STALLED))]) == []


def test_bounds_that_cross_between_runs_void_the_advice():
    field = [candidate(result(1.0, lower_bound=value, upper_bound=value)) for value in (0.0, 1e-7, -1.0)]
    assert ranking.objection(field[:2]) is None
    assert "contradict" in ranking.objection(field)


def test_a_run_without_a_proof_is_measured_again_and_never_advised():
    world = World(60, {"auto": 1.0, "outside": Status.UNPROVEN})
    assert world.advice()[0] == "auto"
    assert world.log.count(("outside", "active")) > 1
    assert ("outside", "pool") not in world.log


def test_an_outside_solver_gets_a_tenth_of_the_budget_however_fast_the_leader_is():
    auto, outside = Candidate("auto", {}, "u", "s", "dense", 1), Candidate("slow", {}, "none", "none", "none", 1)
    limits = []

    def run(candidate, limit, deadline):
        limits.extend([limit] * (candidate is outside))
        return result(0.01) if candidate is auto else result(3.0, Status.UNPROVEN)

    MethodRace([auto, outside], run, lambda: 0.0, 60).hold()
    assert limits == [6]


class BusyWorld(World):
    """`load` gives, for a method and the number of a strategy's run, how many times as long that run takes."""

    def __init__(self, budget, costs, load):
        self.load = load
        super().__init__(budget, costs)

    def run(self, candidate, limit, deadline):
        stretch = self.load(candidate.method, len(candidate.results))
        needed = self.costs[candidate.method] * stretch
        seconds, status = min(needed, limit), Status.SOLVED if needed <= limit else Status.TIME_LIMIT
        self.now += self.overhead + seconds
        return result(seconds, status, cpu_seconds=seconds / stretch, waiting_seconds=seconds - seconds / stretch)


@pytest.mark.parametrize("busy_runs", [1, 2, math.inf])
def test_load_on_auto_is_no_reason_to_leave_it(busy_runs):
    world = BusyWorld(300, {"auto": 1.0, "same": 1.0}, lambda name, k: 4 if name == "auto" and k < busy_runs else 1)
    assert world.advice() == ("auto", "active")
    assert world.candidates[0].seconds == 1


def test_a_starved_run_is_made_again_and_may_then_win():
    world = BusyWorld(300, {"auto": 2.0, "good": 1.0}, lambda name, k: 20 if name == "good" and k < 2 else 1)
    assert world.advice()[0] == "good"
    assert [run.status for run in world.candidates[3].results[:2]] != [Status.SOLVED] * 2


@pytest.mark.parametrize("stretch", [1.5, 3, 8])
def test_a_load_that_lasts_starves_no_rival_and_keeps_the_budget(stretch):
    world = BusyWorld(200, {"auto": 1.0, "same": 1.0}, lambda name, k: stretch)
    assert all(one.finished for one in world.candidates if one.results)
    assert world.advice() == ("auto", "active")
    assert world.now <= 200


def test_the_integer_methods_are_favourites_and_the_extensive_form_is_ranked_by_time_alone():
    _, experiments = enter(RunSpec(problem="stochastic-facility", arguments={"n": 3}), "")
    favourites = {one.method: one for one in experiments if one.round == 1}
    assert set(favourites) == {"branch-and-cut", "outer-approximation", "extensive-form"}
    assert [one.method for one in experiments].count("extensive-form") <= 2  # one for each master
    tree, whole = favourites["branch-and-cut"], favourites["extensive-form"]
    tree.results.append(result(2.0, oracle_calls=50, peak_cuts=50))
    whole.results.append(result(1.0, oracle_calls=1, peak_cuts=0))
    assert ranked([tree, whole]) == [whole, tree]
    assert ranked([tree, whole], "oracle_calls") == ranked([tree, whole], "peak_cuts") == [tree]
