"""Margins and winners, on tables small enough to work out here."""

import math

import numpy as np
import pytest
from scipy import stats

from cutbench.analysis.data.competitors import Strategy
from cutbench.analysis.judging.margins import Cost, Doubt, Duel, estimate
from cutbench.analysis.judging.noise import student
from cutbench.analysis.stats.metrics import CALLS, CUTS, TIME, time_at
from cutbench.analysis.stats.pairing import margin
from cutbench.analysis.stats.winners import verdict
from tests.reports.made_up import ACTIVE, KEEP_ALL, RECENT, RESET, paired_of, run, seeded, sized


def lead(active, keep_all, metric=TIME):
    return margin(paired_of(active, keep_all), ACTIVE, KEEP_ALL, metric)


def repeats(strategy, *times, **changes):
    return [run(strategy, time, **changes) for time in times]


def test_the_margin_is_the_geometric_mean_of_the_ratios():
    found = verdict(paired_of(sized(KEEP_ALL, 2, 80), sized(ACTIVE, 1, 10), sized(RESET, 1.5, 20)), TIME)
    assert (found.choice, found.doubt, found.rival) == (ACTIVE, Doubt.FEW, KEEP_ALL)
    assert (found.margin.ratio, found.margin.at_largest) == pytest.approx((math.sqrt(2 * 8), 8))
    assert found.margin.interval is None


@pytest.mark.parametrize(("calls", "clear"), [(1000, False), (1140, False), (1150, False), (1160, True)])
def test_without_seeds_a_small_margin_is_no_win_however_often_it_is_repeated(calls, clear):
    found = lead([run(ACTIVE) for _ in range(9)], [run(KEEP_ALL, oracle_calls=calls) for _ in range(9)], CALLS)
    assert found.clear == clear


def test_two_rules_that_tie_share_the_win_over_keep_all():
    found = verdict(paired_of(sized(KEEP_ALL, 9) * 3, sized(ACTIVE, 3) * 3, sized(RECENT, 3.1) * 3), TIME)
    assert (found.choice, found.level, found.doubt) == (ACTIVE, [RECENT], None)


def test_one_that_ties_with_the_winner_and_with_keep_all_does_not_share_it():
    found = verdict(paired_of(seeded(KEEP_ALL, 3, 3, 3), seeded(ACTIVE, 2, 2, 2), seeded(RECENT, 1, 2, 5)), TIME)
    assert (found.choice, found.level, found.doubt) == (ACTIVE, [], None)


def test_scatter_does_not_make_the_slowest_as_good_as_the_winner():
    runs = seeded(KEEP_ALL, 1, 1, 1), seeded(ACTIVE, 1.1, 1.1, 1.1), seeded(RECENT, 0.9, 1.3, 1.9)
    found = verdict(paired_of(*runs), TIME)
    assert (found.choice, found.margins[RECENT].is_ahead, found.level) == (KEEP_ALL, False, [])


def test_the_leader_is_chosen_by_the_weights_of_its_margin():
    # Seed 0 has two sizes, on which active is 4 times as fast. On the other two it is 3 times as slow.
    active = sized(ACTIVE, 1, 1, seed=0) + [run(ACTIVE, 12, seed=seed) for seed in (1, 2)]
    keep_all = sized(KEEP_ALL, 4, 4, seed=0) + [run(KEEP_ALL, 4, seed=seed) for seed in (1, 2)]
    found = verdict(paired_of(active, keep_all), TIME)
    assert (found.choice, found.margin.ratio) == (KEEP_ALL, pytest.approx((9 / 4) ** (1 / 3)))


def test_schedules_that_tie_are_not_settled():
    found = verdict(paired_of(sized(ACTIVE, 3) * 3, sized(Strategy("active", "divide:n"), 3.1) * 3), TIME)
    assert found.doubt is Doubt.SMALL


def test_keep_all_as_the_winner_is_measured_against_the_next_best():
    found = verdict(paired_of(sized(KEEP_ALL, 1), sized(ACTIVE, 3), sized(RECENT, 2)), TIME)
    assert (found.choice, found.rival, found.margin.ratio) == (KEEP_ALL, RECENT, pytest.approx(2))


def test_the_paired_interval_is_students():
    # The log₂ ratios are 1, 2 and 3: their mean is 2, and their standard deviation 1.
    found = lead(seeded(ACTIVE, 1, 10, 100), seeded(KEEP_ALL, 2, 40, 800))
    half = 4.3027 / math.sqrt(3)
    assert (found.ratio, *found.interval) == pytest.approx((4, 2 ** (2 - half), 2 ** (2 + half)))
    assert found.doubt is Doubt.SMALL


def test_pairing_shows_a_small_steady_margin_among_very_different_seeds():
    assert lead(seeded(ACTIVE, 1, 10, 100, 1000), seeded(KEEP_ALL, 1.08, 10.9, 107, 1080)).clear


def test_sizes_and_shifts_of_one_seed_are_not_independent_draws():
    def runs(strategy, seconds):
        grid = [(seed, shift, n) for seed in (0, 1) for shift in range(5) for n in (10, 20)]
        return [run(strategy, seconds, n=n, parameters={"seed": seed, "shift": shift}) for seed, shift, n in grid]

    found = lead(runs(ACTIVE, 1), runs(KEEP_ALL, 1.1))
    assert (found.interval, found.clear) == (None, False)


@pytest.mark.parametrize("freedom", [1, 2, 3, 4, 5, 6, 9, 30, 1000])
def test_the_quantile_of_t(freedom):
    assert student(freedom) == pytest.approx(stats.t.ppf(0.975, freedom), rel=1e-4)


def test_a_lead_that_reverses_at_the_largest_size_is_no_win():
    found = lead(sized(ACTIVE, 1, 1, 20), sized(KEEP_ALL, 4, 4, 10))
    assert (found.ratio, found.doubt) == (pytest.approx(2), Doubt.REVERSED)


@pytest.mark.parametrize(("count", "doubt"), [(1, Doubt.FEW), (2, Doubt.FEW), (3, None)])
def test_any_lead_in_time_needs_three_seeds_or_repeats(count, doubt):
    assert lead(repeats(ACTIVE, *[1] * count), repeats(KEEP_ALL, *[100] * count)).doubt is doubt
    assert lead(seeded(ACTIVE, *[1] * count), seeded(KEEP_ALL, *[100] * count)).doubt is doubt


def test_repeats_on_some_problems_do_not_vouch_for_the_others():
    assert lead(repeats(ACTIVE, 1, 1, 1) + sized(ACTIVE, None, 1), sized(KEEP_ALL, 9, 9) * 3).doubt is Doubt.FEW


def test_the_interval_from_repeats_is_welchs_widened_for_medians():
    fast, slow = np.array([1, 1.1, 1.3]), np.array([2, 2.4, 2.5])
    welch = stats.ttest_ind(np.log(slow), np.log(fast), equal_var=False)
    half = stats.t.ppf(0.975, int(welch.df)) * np.log(slow / fast).mean() / welch.statistic * math.sqrt(math.pi / 2)
    found = lead(repeats(ACTIVE, *fast), repeats(KEEP_ALL, *slow))
    assert found.interval == pytest.approx(2.4 / 1.1 * np.exp([-half, half]), rel=1e-4)
    assert lead(repeats(ACTIVE, 1, 1, 3), repeats(KEEP_ALL, 2, 2, 2)).doubt is Doubt.SMALL


@pytest.mark.parametrize(("count", "problems"), [(3, 1), (3, 8), (7, 1), (15, 2)])
def test_that_interval_covers_a_tie_between_equals_at_least_95_times_in_100(count, problems):
    def cost(times):
        return Cost(np.median(times), list(times))

    draws = np.random.default_rng(count).lognormal(sigma=0.2, size=(400, problems, 2, count))
    intervals = [estimate([Duel(*map(cost, sides)) for sides in own], timed=True)[1] for own in draws]
    assert np.mean([low < 1 < high for low, high in intervals]) > 0.935


def test_two_seeds_must_agree_however_often_they_are_repeated():
    assert lead(seeded(ACTIVE, 1, 1) * 3, seeded(KEEP_ALL, 9, 0.9) * 3).doubt is Doubt.SMALL
    assert lead(seeded(ACTIVE, 1, 1) * 3, seeded(KEEP_ALL, 9, 1.1) * 3).clear


@pytest.mark.parametrize(("later", "doubt"), [(0.5, Doubt.MISSING), (3, None)])
def test_a_seed_that_is_left_out_of_the_table_may_still_speak_against_a_lead(later, doubt):
    others = [one for rule in (RECENT, RESET, Strategy("pool", "divide:2")) for one in seeded(rule, 9) * 3]
    paired = paired_of(seeded(ACTIVE, 1, 1) * 3, seeded(KEEP_ALL, 2, later) * 3, others)
    assert (len(paired.instances), verdict(paired, TIME).doubt) == (1, doubt)


def test_failing_on_the_hard_problem_does_not_make_a_strategy_the_fastest():
    found = verdict(paired_of(sized(KEEP_ALL, 5, 50) * 3, sized(RESET, 1, ("failed", 0.001)) * 3), TIME)
    assert (found.choice, found.margin.by_default, found.margin.is_firm) == (KEEP_ALL, True, False)


def test_a_stopped_rival_gives_a_lower_bound():
    found = lead(sized(ACTIVE, 1, 10) * 3, sized(KEEP_ALL, 2, ("time_limit", 80)) * 3)
    assert (found.ratio, found.at_least, found.clear) == (pytest.approx(4), True, True)


def test_a_rival_stopped_before_it_had_spent_more_is_not_beaten_and_does_not_win():
    paired = paired_of(sized(ACTIVE, 1, oracle_calls=900), sized(KEEP_ALL, ("time_limit", 9), oracle_calls=300))
    found = verdict(paired, CALLS)
    assert (found.choice, found.margin.is_ahead) == (ACTIVE, False)


def test_strategies_that_solve_different_problems_have_no_winner():
    found = verdict(paired_of(sized(ACTIVE, 1, ("stalled", 1)), sized(KEEP_ALL, ("stalled", 9), 9)), TIME)
    assert found.doubt is Doubt.UNSOLVED


def test_no_outcome_without_a_rival_or_a_solved_run():
    assert verdict(paired_of(sized(ACTIVE, 1)), TIME) is None
    assert verdict(paired_of(sized(ACTIVE, ("failed", 0)), sized(KEEP_ALL, ("time_limit", 3))), TIME) is None


def test_runs_that_needed_no_cut_tie():
    assert lead([run(ACTIVE, peak_cuts=0)], [run(KEEP_ALL, peak_cuts=0)], CUTS).ratio == 1


def test_the_winner_changes_with_the_cost_of_a_call():
    # 1 s with 2000 calls, against 3 s with 1000. With c more a call, active leads by 15 % while
    # 3 + 1000c > 1.15 (1 + 2000c), that is c < 1.42 ms, and keep-all from 1 + 2000c > 1.15 (3 + 1000c), c > 2.88 ms.
    paired = paired_of(repeats(ACTIVE, 1, 1, 1, oracle_calls=2000), repeats(KEEP_ALL, 3, 3, 3))
    found = [verdict(paired, time_at(extra)) for extra in (1.4e-3, 1.45e-3, 2.85e-3, 2.9e-3)]
    assert [one.doubt or one.choice for one in found] == [ACTIVE, Doubt.SMALL, Doubt.SMALL, KEEP_ALL]
