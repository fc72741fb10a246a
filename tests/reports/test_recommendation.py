"""What the first screen advises, on figures that can be worked out here."""

import csv
import io
import math

import pytest

from cutbench.analysis.data.competitors import Strategy
from cutbench.analysis.data.names import MASTERS, RULES, SCHEDULES
from cutbench.analysis.stats.accuracy import ReferenceBounds
from cutbench.analysis.stats.findings import Findings
from cutbench.db.filters import Filters
from cutbench.reports.charts import overview
from cutbench.reports.page import read_sections
from cutbench.reports.render.csv_tables import csv as csv_of
from cutbench.reports.render.figures import Series
from cutbench.reports.render.formats import split_at
from cutbench.reports.wording import caveats, recommendation
from tests.reports.made_up import ACTIVE, KEEP_ALL, RECENT, RESET, run, seeded, sized, store

AGE, RASH = Strategy("age:5", "divide:2"), Strategy("age:5", "always")


def findings(runs):
    return Findings(runs, ReferenceBounds(runs, lambda ids: {}))


def said(runs):
    return [f"{text.lead} {text.text}".strip() for text in recommendation.sentences(findings(runs).questions[0])]


def test_a_tie_is_an_answer_and_the_cuts_held_tell_the_two_apart():
    runs = sized(KEEP_ALL, 1, 10, peak_cuts=500) + sized(ACTIVE, 1.1, 11) + sized(RECENT, 2, 45) + sized(RESET, 40, 400)
    assert said(runs) == [
        "Use active or keep-all on toy with the master dense: neither is clearly faster, and active holds 10 % as many "
        "cuts as keep-all.",
        "Avoid reset (40× the time of keep-all) and recent (3.0×).",
    ]


def test_families_are_pooled_and_one_that_goes_the_other_way_is_named():
    times = {"a": 16, "b": 8, "c": 0.5}
    runs = [one for f, t in times.items() for one in (run(ACTIVE, 1, family=f), run(KEEP_ALL, t, family=f))]
    first, _, third = said(runs)
    assert first == "Use active with the master dense: it is 4.0× as fast as keep-all."
    assert third == "When that changes: on c (method 1.1), keep-all is 2.0× as fast as active."


def test_masters_are_not_pooled():
    dense = sized(KEEP_ALL, 1, 1) + sized(ACTIVE, 1.25, 1.25)
    first, third = said(dense + sized(KEEP_ALL, 30, master="highs") + sized(ACTIVE, 3, master="highs"))
    assert first.startswith("Use keep-all on toy with the master dense: it is 1.25× as fast as active")
    assert "with the master highs, use active (10.0× as fast as keep-all)" in third


def test_what_the_first_advice_would_cost_elsewhere_is_said():
    dense = sized(KEEP_ALL, 3, 3) + sized(ACTIVE, 1, 1) + sized(AGE, 2, 2)
    highs = [run(strategy, seconds, master="highs") for strategy, seconds in ((KEEP_ALL, 1), (AGE, 1), (ACTIVE, 6))]
    assert said(dense + highs)[-1].endswith("use keep-all or age:5, and avoid active (6.0× the time).")


def test_a_dear_oracle_changes_the_advice_from_where_the_lead_is_clear():
    # keep-all leads by 15 % from 1 + 2000c > 1.15 (3 + 1000c), c > 2.88 ms. The next cost tried is 3.16 ms.
    third = said([run(ACTIVE, 1, oracle_calls=2000), run(KEEP_ALL, 3)])[-1]
    assert third.endswith(
        "if an oracle call takes over about 3 ms, use keep-all (estimated, as active needs 2.0× the calls)."
    )


def test_single_short_timings_settle_nothing():
    runs = sized(ACTIVE, 0.001) + sized(KEEP_ALL, 0.005)
    first, second = said(runs)
    assert first.startswith("Try active")
    assert "by 5.0× in time (not clearly)" in first
    assert second.endswith("but saves under 50 ms in runs that were timed once, so run again with --repeat 3.")


def test_the_basis_counts_the_single_measurements():
    runs = [run(strategy, n=10) for strategy in (ACTIVE, KEEP_ALL) for _ in range(3)] + [run(KEEP_ALL, n=20), run(n=20)]
    found = findings(runs)
    assert "medians of 3 repeats, except for 2 of 4 with a single" in caveats.basis(found, found.questions[0])


def test_a_stopped_rival_has_a_lower_bound_and_a_broken_one_no_ratio():
    stopped, broken = sized(RESET, 2, ("time_limit", 80)), sized(RECENT, 0.25, ("stalled", 0.1))
    second = said(sized(KEEP_ALL, 1, 10) + stopped + broken)[1]
    assert "reset (at least 4.0× the time of keep-all; left 1 of 2 problems unsolved)" in second
    assert "recent (left 1 of 2 problems unsolved, though 4.0× as fast on the others)" in second


def test_a_strategy_without_a_guarantee_is_advised_only_if_it_is_clearly_faster():
    assert said([run(RASH, 1), run(AGE, 1.05), run(KEEP_ALL, 4)])[0].startswith("Use age:5 on toy")
    first, second, last = said([run(RASH, 1), run(AGE, 2), run(KEEP_ALL, 4)])
    assert second == "Avoid keep-all (4.0× the time of age:5 / always)."
    assert first.startswith("Use age:5 / always (no guarantee of convergence) on toy")
    assert "if convergence must be guaranteed, use age:5 (2.0× the time)" in last


def test_two_that_tie_with_the_leader_are_not_called_level_if_one_beats_the_other():
    runs = seeded(RASH, 0.7, 1, 1.4) + seeded(AGE, 1.05, 1.05, 1.05) + seeded(ACTIVE, 1.3, 1.3, 1.3)
    assert said(runs)[0].startswith("Use age:5 on toy")


def test_what_to_avoid_is_judged_against_what_is_advised():
    # keep-all is 1.6 times as slow as the leader, but only 1.44 times as slow as the one with a guarantee.
    first, second = said([run(RASH, 1), run(AGE, 1.11), run(KEEP_ALL, 1.6)])
    assert first == "Use age:5 on toy with the master dense: it is 1.44× as fast as keep-all."
    assert second == "None is far behind: the slowest, keep-all, takes 1.44× the time of age:5."


def test_a_rule_that_ran_with_several_schedules_is_named_with_them():
    slow, fast = Strategy("active", "divide:1.1"), Strategy("active", "divide:n")
    resets = [run(RESET, 25), run(Strategy("reset", "divide:n"), 30)]
    first, second = said([run(ACTIVE, 1), run(slow, 1.05), run(fast, 1.3), *resets])
    assert first.startswith("Use active under divide:1.1 or divide:2 on toy")
    assert second == "Avoid reset (25× to 30× the time of active / divide:2)."


def test_each_pooled_family_has_its_own_largest_size():
    # active leads by 2× on average, but trails by 2× on each family's larger problem.
    def runs(family, large):
        small = [run(ACTIVE, 1, family=family, n=2), run(KEEP_ALL, 8, family=family, n=2)]
        return [*small, run(ACTIVE, 2, family=family, n=large), run(KEEP_ALL, 1, family=family, n=large)]

    level = [run(strategy, family="c", n=500) for strategy in (ACTIVE, KEEP_ALL)]
    (suite,) = findings(runs("a", 10) + runs("b", 99) + level).questions[0]
    assert suite.margins[KEEP_ALL].at_largest == pytest.approx(0.25 ** (1 / 3))
    assert not suite.margins[KEEP_ALL].clear


def test_a_reversal_at_the_largest_size_is_named_only_if_it_passes_the_test():
    def runs(unit):
        return sized(ACTIVE, unit, unit, 20 * unit) + sized(KEEP_ALL, 4 * unit, 4 * unit, 10 * unit)

    assert said(runs(1))[-1] == "When that changes: at n = 30, keep-all is 2.0× as fast as active."
    assert not any("as fast as" in sentence for sentence in said(runs(0.001)))


def test_families_with_the_same_seeds_are_not_more_draws():
    one = seeded(ACTIVE, 1, 10, 100) + seeded(KEEP_ALL, 2, 40, 800)
    twin = seeded(ACTIVE, 1, 10, 100) + seeded(KEEP_ALL, 2, 40, 800)
    for each in twin:
        each.family = "twin"
    half = 4.3027 / math.sqrt(3)
    (suite,) = findings(one + twin).questions[0]
    assert suite.margins[KEEP_ALL].interval == pytest.approx((2 ** (2 - half), 2 ** (2 + half)))
    (suite,) = findings([*one, run(ACTIVE, family="b"), run(KEEP_ALL, family="b")]).questions[0]
    assert suite.margins[KEEP_ALL].interval is None


def test_the_picture_has_each_ratio_to_keep_all_with_the_range_of_the_families():
    runs = [run(KEEP_ALL, 8, family=family, peak_cuts=500) for family in "ab"]
    runs += [run(ACTIVE, seconds, family=family, oracle_calls=3000) for family, seconds in (("a", 1), ("b", 4))]
    runs += [run(RESET, 32, family="a"), run(RESET, 0.1, family="b", status="failed")]
    (figure,) = overview.figures(findings(runs).questions[0], ["here"]).figures
    dots = {
        (figure.y.names[round(y)], mark.style.name): (x, mark.hollow, mark.x_bars and [end[k] for end in mark.x_bars])
        for mark in figure.marks
        if isinstance(mark, Series) and mark.marker_size
        for k, (x, y) in enumerate(zip(mark.x, mark.y, strict=True))
    }
    assert dots[ACTIVE.name, "time"] == (pytest.approx(0.25), False, pytest.approx([0.125, 0.5]))
    assert [dots[ACTIVE.name, name][0] for name in ("oracle calls", "cuts held")] == pytest.approx([3, 0.1])
    assert dots[f"{RESET.name} (1/2)", "time"][:2] == (pytest.approx(4), True)


def test_every_name_is_explained_with_its_argument(page):
    runs = [run(strategy, master=master) for strategy in (KEEP_ALL, AGE) for master in ("dense", "highs")]
    text = page(runs).sections["answer"].partition("comparison by comparison")[0]
    assert f"Rule age:5: {RULES['age'].summary} (k = 5)." in text
    assert f"Schedule divide:2: {SCHEDULES['divide'].summary} (r = 2)." in text
    assert f"Rule keep-all: {RULES['keep-all'].summary}." in text
    assert all(f"Master {name}: {MASTERS[name]}." in text for name in ("dense", "highs"))


def test_a_name_is_marked_only_where_it_is_a_word_of_its_own():
    parts = split_at("age:5 / age:50, inactive, active-set and active.", ["age:5", "active", "(a"])
    assert parts == ["", "age:5", " / age:50, inactive, active-set and ", "active", "."]


def test_the_table_says_which_part_of_the_test_a_lead_fails(page):
    runs = [run(ACTIVE, seconds) for seconds in (1, 1, 2)] + [run(KEEP_ALL, 1.37) for _ in range(3)]
    text = page(runs).sections["answer"]
    assert "leads keep-all by 1.37×, but its slow repeats do not beat the other's fast ones" in text
    assert "the leader's slow repeats must also beat the rival's fast ones" in text


def test_the_tables_csv_has_the_margins_as_numbers(tmp_path):
    runs = sized(ACTIVE, 3, 7) + sized(KEEP_ALL, 10, 50, oracle_calls=1100)
    runs += sized(ACTIVE, 1, family="b") + sized(KEEP_ALL, ("time_limit", 6), family="b")
    blocks = read_sections(store(tmp_path / "runs.sqlite", runs), Filters())[0].blocks
    table = next(block for block in blocks if getattr(block, "name", "") == "the best strategies")
    exact, stopped = csv.DictReader(io.StringIO(csv_of(table)))
    assert float(exact["fastest: lead"]) == pytest.approx(math.sqrt(10 / 3 * 50 / 7))
    assert float(exact["fewest oracle calls: lead"]) == pytest.approx(1.1)
    assert (stopped["fastest: lead"], float(stopped["fastest: lead at least"])) == ("", pytest.approx(6))
