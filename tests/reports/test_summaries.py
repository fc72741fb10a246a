"""Profiles, means, growth and regressions, with ties, failures and missing runs."""

import math

import pytest
from scipy import stats

from cutbench.analysis.data.grouping import comparisons
from cutbench.analysis.stats import growth, profiles
from cutbench.analysis.stats.accuracy import ReferenceBounds
from cutbench.analysis.stats.metrics import TIME
from cutbench.reports.charts import ratios
from cutbench.reports.charts.convergence import saw_tooth
from cutbench.reports.render.styles import Styles
from cutbench.reports.sections import history
from tests.reports.made_up import ACTIVE, KEEP_ALL, RESET, TRACE, cells_of, machine, paired_of, run, seeded, sized

INF = math.inf


@pytest.fixture
def paired():
    """A tie, a win, a failure that was quick, a problem that nobody solved, and one that only keep-all ran."""
    return paired_of(
        sized(KEEP_ALL, 1, 6, 4, ("time_limit", 10), 1), sized(ACTIVE, 1, 2, ("failed", 0.5), ("time_limit", 10), None)
    )


def test_performance_profiles(paired):
    ratios = profiles.performance_ratios(paired, TIME)
    assert ratios == {KEEP_ALL: [1, 3, 1, INF], ACTIVE: [1, 1, INF, INF]}
    assert profiles.steps(ratios[KEEP_ALL]) == [(1, 0.5), (3, 0.75)]
    assert profiles.steps(ratios[ACTIVE]) == [(1, 0.5)]


def test_shifted_means_charge_an_unsolved_run_twice_the_most_spent(paired):
    assert profiles.shifted_means(paired, TIME) == pytest.approx(
        {KEEP_ALL: (1.01 * 6.01 * 4.01 * 20.01) ** 0.25 - 0.01, ACTIVE: (1.01 * 2.01 * 8.01 * 20.01) ** 0.25 - 0.01}
    )


def test_growth_is_fitted_to_solved_sizes_only():
    points = growth.curves(cells_of(sized(ACTIVE, 1, 8, 27, ("time_limit", 30))), TIME)[ACTIVE]
    assert [(point.n, point.solved) for point in points] == [(10, 1), (20, 1), (30, 1), (40, 0)]
    assert growth.fit(points) == (pytest.approx(3), pytest.approx(0, abs=1e-9), [10, 20, 30])
    assert growth.fit(points, "weighted-ball") is None  # without n = 10, two sizes are too few


def test_the_standard_error_of_the_exponent():
    times = (1, 5, 8, 20)
    found = growth.fit(growth.curves(cells_of(sized(ACTIVE, *times)), TIME)[ACTIVE])
    expected = stats.linregress([math.log(n) for n in (10, 20, 30, 40)], [math.log(time) for time in times])
    assert found[:2] == pytest.approx((expected.slope, expected.stderr))


def test_a_point_averages_only_the_seeds_that_all_strategies_ran():
    curves = growth.curves(cells_of(seeded(ACTIVE, 1, 4, 1000), seeded(KEEP_ALL, 2, 8)), TIME)
    assert (curves[ACTIVE][0].value, curves[KEEP_ALL][0].value) == pytest.approx((2, 4))


def test_ratios_show_unsolved_runs_as_bounds_or_breakdowns():
    runs = sized(KEEP_ALL, 1, 2) + sized(ACTIVE, 2, ("time_limit", 16)) + sized(RESET, 0.1, ("stalled", 0.1))
    (table,) = ratios.tables(paired_of(runs), Styles([KEEP_ALL, ACTIVE, RESET]))
    assert {row[0].text: (row[1].text, row[2].text) for row in table.rows} == {
        "keep-all": ("2 of 2", "1.00×"),
        "active / divide:2": ("1 of 2", "> 4.0×"),
        "reset / divide:2": ("1 of 2", "stalled"),
    }


def test_the_saw_tooth_falls_straight_down_at_an_update():
    x, y, drops = saw_tooth(TRACE)
    assert (x.tolist(), y.tolist(), drops.tolist()) == ([1, 2, 3, 3, 4], [0, 2, 4, 1, 3], [2])


@pytest.mark.parametrize(
    ("before", "after", "changes", "reasons"),
    [
        ([1], [1.9], {}, []),
        ([1], [2.1], {}, ["time 1 s → 2.1 s"]),
        ([1, 1, 1], [1.2, 1.2, 1.2], {}, ["time 1 s → 1.2 s"]),
        ([1, 1, 1.15], [1.2, 1.2, 1.2], {}, []),
        ([1], [1], {"iterations": 114}, []),
        ([1], [1], {"iterations": 120}, ["iterations 100 → 120"]),
        ([1], [0.1], {"status": "stalled"}, ["status solved → stalled"]),
        ([1], [0.5], {"status": "time_limit", "time_limit": 0.5}, []),
    ],
)
def test_regressions_between_labels(before, after, changes, reasons):
    runs = [run(seconds=time, label="old") for time in before] + [run(seconds=t, label="new", **changes) for t in after]
    (line,) = history.lines(comparisons(runs))
    assert line.names == ["label old", "label new"]
    regressions = history.regressions_in(line, ReferenceBounds(runs, dict))
    assert [reason for found in regressions for reason in found.reasons] == reasons


@pytest.mark.parametrize("change", [{"environment": machine("beta")}, {"problem_hash": "edited"}, {"rtol": 0.1}])
def test_history_never_crosses_machines_problems_or_settings(change):
    assert history.lines(comparisons([run(label="old"), run(seconds=9, label="new", **change)])) == []
