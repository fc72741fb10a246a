"""Two-stage LPs against their extensive forms; samples, threads and limits."""

import math

import numpy as np
import pytest

from cutbench import InputError, Scenario, family, read_model, solve, two_stage
from tests.extensive_form import extensive_optimum
from tests.solver.two_stage.drawn import drawn, fault, truth

SETTINGS = [
    {},
    {"method": "on-demand-level"},
    {"method": "on-demand-level", "multi_cut": 3, "update": "aggregate"},
    {"method": "on-demand-level", "multi_cut": True, "update": "reset"},
    {"method": "2.1", "multi_cut": True, "update": "pool"},
    {"method": "proximal-bundle", "multi_cut": True},
]


@pytest.mark.parametrize("seed", range(60))
def test_a_random_problem_ends_as_its_extensive_form(seed):
    problem, unit, size = drawn(seed)
    best = truth(problem, unit, size)
    for settings in SETTINGS[0], SETTINGS[1 + seed % (len(SETTINGS) - 1)]:
        result = solve(problem, tol=1e-6 * unit, rtol=1e-9, feas_tol=1e-6 * size, time_limit=60, **settings)
        assert fault(result, best, unit) is None, settings


def test_the_random_problems_end_in_all_ways():
    assert {best if math.isinf(best) else 0 for best in (truth(*drawn(seed)) for seed in range(60))} == {
        *(0, math.inf, -math.inf)
    }


@pytest.mark.parametrize("name", ["20term", "storm", "ssn"])
def test_a_sample_of_a_large_outside_problem(outside_problems, name):
    problem = read_model(outside_problems / "smps" / f"{name}.cor", scenarios=32, seed=3).problem
    result, best = solve(problem, tol=0, rtol=1e-7, time_limit=120), extensive_optimum(problem)
    assert (result.status, result.method) == ("solved", "on-demand-level")
    assert result.objective == pytest.approx(best, rel=2e-7)
    assert result.lower_bound <= best + 1e-9 * abs(best)


def selling(price, most=math.inf):
    """Buy x at 1, and sell up to x, or up to 2x, at the price."""
    market = Scenario(cost=[-price], W=[[1]], row_upper=0, upper=most)
    return two_stage([1], [Scenario(T=[[-1]]), Scenario(T=[[-2]])], common=market)


@pytest.mark.parametrize("method", ["2.1", "2.3", "on-demand-level", "proximal-bundle"])
def test_a_first_stage_that_gains_without_end(method):
    result = solve(selling(0.67), method=method, time_limit=30)
    assert (result.status, result.lower_bound) == ("unbounded", -math.inf)
    assert "along a ray" in result.message


def test_a_distant_optimum_is_no_ray():
    result = solve(selling(0.8, most=1e8), time_limit=30)
    assert result.status == "solved"
    assert result.objective == pytest.approx(5e7 - 0.4 * 1.5e8)


def test_an_unbounded_recourse_is_named():
    common = Scenario(T=[[1]], W=[[1]], row_lower=1)
    result = solve(two_stage([1], [Scenario(cost=[1]), Scenario(cost=[-1])], common=common, upper=3), time_limit=30)
    assert result.status == "unbounded"
    assert "the recourse of scenario 1 is unbounded" in result.message


@pytest.fixture(scope="module")
def network():
    return family("network-design", 12, scenarios=200)


def test_on_demand_solves_fewer_scenarios(network):
    auto, full = solve(network, time_limit=60), solve(network, method="2.3", multi_cut=True, time_limit=60)
    assert auto.status == full.status == "solved"
    assert auto.objective == pytest.approx(extensive_optimum(network), abs=2e-6)
    assert full.scenario_solves == 200 * full.objective_calls
    assert auto.scenario_solves < 0.7 * full.scenario_solves


def test_threads_change_no_result(network):
    one, three = (solve(network, scenario_threads=threads, time_limit=60) for threads in (1, 3))
    assert one.x.tobytes() == three.x.tobytes()
    assert (one.lower_bound, one.scenario_solves) == (three.lower_bound, three.scenario_solves)


@pytest.mark.parametrize("iterations", [1, 4, 9])
def test_a_run_that_is_cut_short_reports_a_true_value(network, iterations):
    result = solve(network, max_iterations=iterations, time_limit=60)
    assert result.status == "iteration_limit"
    assert result.objective == pytest.approx(network.objective(result.x)[0], rel=1e-9)
    assert result.lower_bound <= extensive_optimum(network)


def test_a_sample_bounds_the_value_and_goes_on_to_it(network):
    x, samples = np.full(12, 3.0), []

    def stepwise(model):
        while not samples or samples[-1].share < 1:
            samples.append(model.sample(x, share=0.25))
        yield 1.0

    result, exact = solve(network, method=stepwise, time_limit=60), network.objective(x)[0]
    assert 2 < len(samples) <= 4
    assert all(sample.value <= exact + 1e-9 for sample in samples)
    assert samples[-1].value == pytest.approx(exact)
    assert result.scenario_solves == 2 * 200  # the start, and x once


def test_a_sample_stops_once_it_is_above_the_target(network):
    samples = []

    def far_off(model):
        samples.append(model.sample(np.zeros(12), target=model.best_value))
        yield 1.0

    result = solve(network, method=far_off, time_limit=60)
    assert samples[0].share < 0.5
    assert result.objective < samples[0].value


def test_a_sample_of_another_objective_is_whole():
    samples = []

    def once(model):
        samples.append(model.sample([1.0, 2, 3], target=0, share=0.1))
        yield 1.0

    solve(family("maxq", 3), method=once)
    assert (samples[0].value, samples[0].guess, samples[0].share) == (9, 9, 1)


def test_threads_need_a_second_stage():
    with pytest.raises(InputError, match="scenario_threads needs a two-stage LP"):
        solve(family("maxq", 3), scenario_threads=2)


@pytest.mark.parametrize("shift", [1, 3, 4])
def test_a_sample_that_goes_on_at_a_new_point_is_not_taken_for_a_stall(shift):
    problem = family("network-design", 6, shift=shift)
    slow, reference = solve(problem, method="on-demand-level", level=0.9, tol=1e-5), solve(problem, method="2.1")
    assert (slow.status, slow.objective) == ("solved", pytest.approx(reference.objective, abs=2e-5))
    assert slow.trace["quality"][-1] <= 1e-5  # it got there by its own steps
