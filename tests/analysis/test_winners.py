"""Margins and winners, on tables small enough to work out here."""

import math

import pytest
from scipy import stats

from cutbench.analysis.data.competitors import Strategy
from cutbench.analysis.judging.margins import Doubt
from cutbench.analysis.judging.noise import student
from cutbench.analysis.stats.metrics import CALLS, CUTS, TIME
from cutbench.analysis.stats.oracle_cost import regimes
from cutbench.analysis.stats.pairing import margin
from cutbench.analysis.stats.winners import outcome
from tests.reports.made_up import ACTIVE, KEEP_ALL, RECENT, RESET, paired_of, run, seeded, sized


def lead(active, keep_all, metric=TIME):
    return margin(paired_of(active, keep_all), ACTIVE, KEEP_ALL, metric)


def test_the_margin_is_the_geometric_mean_of_the_ratios():
    found = outcome(paired_of(sized(KEEP_ALL, 2, 80), sized(ACTIVE, 1, 10), sized(RESET, 1.5, 20)), TIME)
    assert (found.winner, found.clear, found.against) == ("active / divide:2", True, KEEP_ALL)
    assert (found.margin.ratio, found.margin.at_largest) == pytest.approx((math.sqrt(2 * 8), 8))
    assert found.margin.interval is None


@pytest.mark.parametrize(("calls", "clear"), [(1000, False), (1140, False), (1150, False), (1160, True)])
def test_without_seeds_a_small_margin_is_no_win_however_often_it_is_repeated(calls, clear):
    found = lead([run(ACTIVE) for _ in range(9)], [run(KEEP_ALL, oracle_calls=calls) for _ in range(9)], CALLS)
    assert found.clear == clear


def test_two_rules_that_tie_have_no_winner_though_both_beat_keep_all():
    found = outcome(paired_of(sized(KEEP_ALL, 9), sized(ACTIVE, 3), sized(RECENT, 3)), TIME)
    assert (found.clear, list(found.tied), found.margin.clear) == (False, [RECENT], True)


def test_a_rule_wins_while_its_schedules_tie():
    found = outcome(paired_of(sized(KEEP_ALL, 9), sized(ACTIVE, 3), sized(Strategy("active", "divide:n"), 3.1)), TIME)
    assert (found.clear, found.winner) == (True, "active")


def test_schedules_that_tie_have_no_winner_when_only_one_rule_ran():
    assert not outcome(paired_of(sized(ACTIVE, 3), sized(Strategy("active", "divide:n"), 3.1)), TIME).clear


def test_keep_all_as_the_winner_is_measured_against_the_next_best():
    found = outcome(paired_of(sized(KEEP_ALL, 1), sized(ACTIVE, 3), sized(RECENT, 2)), TIME)
    assert (found.winner, found.against, found.margin.ratio) == ("keep-all", RECENT, pytest.approx(2))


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


def test_the_timer_must_be_able_to_tell():
    def repeats(strategy, *times):
        return [run(strategy, time) for time in times]

    assert lead(sized(ACTIVE, 0.01), sized(KEEP_ALL, 0.03)).doubt is Doubt.TIMER
    assert lead(repeats(ACTIVE, 0.01, 0.011, 0.012), repeats(KEEP_ALL, 0.03, 0.03, 0.04)).clear
    assert lead(repeats(ACTIVE, 1, 1, 3), repeats(KEEP_ALL, 2, 2, 2)).doubt is Doubt.REPEATS


@pytest.mark.parametrize(("spread", "doubt"), [(1.05, None), (1.3, Doubt.REPEATS)])
def test_a_single_timing_is_taken_to_vary_as_much_as_the_repeated_ones(spread, doubt):
    # active leads by 1.5× throughout. Its slow end meets the other's fast one from a spread of √1.5 = 1.22 on.
    def runs(strategy, scale):
        short = [run(strategy, scale * factor / 100) for factor in (1 / spread, 1, spread)]
        return short + [run(strategy, scale * 10, n=n) for n in (20, 30, 40)]

    assert lead(runs(ACTIVE, 1), runs(KEEP_ALL, 1.5)).doubt is doubt


def test_failing_on_the_hard_problem_does_not_make_a_strategy_the_fastest():
    found = outcome(paired_of(sized(KEEP_ALL, 5, 50), sized(RESET, 1, ("failed", 0.001))), TIME)
    assert (found.winner, found.clear, found.margin.by_default) == ("keep-all", True, True)


def test_a_stopped_rival_gives_a_lower_bound():
    found = lead(sized(ACTIVE, 1, 10), sized(KEEP_ALL, 2, ("time_limit", 80)))
    assert (found.ratio, found.at_least, found.clear) == (pytest.approx(4), True, True)


def test_a_rival_stopped_before_it_had_spent_more_is_not_beaten_and_does_not_win():
    paired = paired_of(sized(ACTIVE, 1, oracle_calls=900), sized(KEEP_ALL, ("time_limit", 9), oracle_calls=300))
    found = outcome(paired, CALLS)
    assert (found.leader, found.clear) == (ACTIVE, False)


def test_strategies_that_solve_different_problems_have_no_winner():
    found = outcome(paired_of(sized(ACTIVE, 1, ("stalled", 1)), sized(KEEP_ALL, ("stalled", 9), 9)), TIME)
    assert found.tied[KEEP_ALL].doubt is Doubt.UNSOLVED


def test_no_outcome_without_a_rival_or_a_solved_run():
    assert outcome(paired_of(sized(ACTIVE, 1)), TIME) is None
    assert outcome(paired_of(sized(ACTIVE, ("failed", 0)), sized(KEEP_ALL, ("time_limit", 3))), TIME) is None


def test_runs_that_needed_no_cut_tie():
    assert lead([run(ACTIVE, peak_cuts=0)], [run(KEEP_ALL, peak_cuts=0)], CUTS).ratio == 1


def test_the_winner_changes_with_the_cost_of_a_call():
    # Outside the oracle: 1 s with 2000 calls, against 3 s with 1000. active leads by 15 % while
    # 3 + 1000c > 1.15 (1 + 2000c), that is c < 1.42 ms, and keep-all from 1 + 2000c > 1.15 (3 + 1000c), c > 2.88 ms.
    paired = paired_of([run(ACTIVE, 6, oracle_seconds=5, oracle_calls=2000)], [run(KEEP_ALL, 3, oracle_calls=1000)])
    cheap, between, dear = regimes(paired)
    assert (cheap.rule, between.rule, between.close, dear.rule) == ("active", None, ["keep-all", "active"], "keep-all")
    half_a_step = 10 ** (1 / 8)
    assert 1 / half_a_step < cheap.high / 1.42e-3 < half_a_step
    assert 1 / half_a_step < dear.low / 2.88e-3 < half_a_step
