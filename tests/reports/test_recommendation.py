"""What the first screen advises, on figures that can be worked out here."""

import csv
import io
import math
import re

import numpy as np
import pytest

from cutbench.analysis.data.competitors import Strategy
from cutbench.analysis.data.names import FAMILIES_AND_LOOPS, MASTERS, RULES, SCHEDULES
from cutbench.db.filters import Filters
from cutbench.reports.charts import overview
from cutbench.reports.page import read_sections
from cutbench.reports.render import outline
from cutbench.reports.render.csv_tables import csv as csv_of
from cutbench.reports.render.figures import Series
from cutbench.reports.render.formats import split_at
from cutbench.reports.render.styles import Styles
from tests.reports.made_up import (
    ACTIVE,
    KEEP_ALL,
    RECENT,
    RESET,
    advice,
    findings,
    outside,
    run,
    said,
    seeded,
    sized,
    store,
    thrice,
)

AGE, RASH = Strategy("age:5", "divide:2"), Strategy("age:5", "always")


def lines(runs):
    return [[entry.text for entry in row] for row in advice(runs)[-1].rows]


def tables(tmp_path, runs):
    items = outline.of(read_sections(store(tmp_path / "runs.sqlite", runs), Filters()))
    found = {item.name: item.content for item in items if isinstance(item, outline.Exhibit)}
    return {name: list(csv.DictReader(io.StringIO(csv_of(one)))) for name, one in found.items() if hasattr(one, "rows")}


def test_use_and_avoid_need_three_repeats():
    runs = sized(ACTIVE, 1, 10) + sized(KEEP_ALL, 2, 80) + sized(RESET, 40, 400)
    lead = "active / divide:2 on toy, master dense: 4.0× as fast as keep-all"
    assert said(runs) == [f"Try {lead}; under three seeds or repeats. Far behind: reset."]
    assert said(thrice(runs)) == [f"Use {lead}. Avoid reset."]


def test_a_tie_is_only_worth_a_try_and_names_keep_all():
    runs = sized(AGE, 1, 10) + sized(ACTIVE, 1, 10.1) + sized(KEEP_ALL, 1.1, 11) + sized(RECENT, 2, 45)
    assert said(thrice(runs)) == ["Try age:5 / divide:2 or keep-all on toy, master dense: no clear lead. Avoid recent."]


def test_seeds_that_scatter_settle_nothing():
    (text,) = said(seeded(ACTIVE, 1, 1, 1) + seeded(KEEP_ALL, 0.9, 3, 10))
    assert text == "Try active / divide:2 on toy, master dense: 3.0× as fast as keep-all; no clear lead."


def test_each_family_has_its_line_and_may_go_the_other_way():
    times = {"a": 16, "b": 8, "c": 0.5, "d": 1.01}
    runs = thrice([one for f, t in times.items() for one in (run(ACTIVE, 1, family=f), run(KEEP_ALL, t, family=f))])
    lead = "Use active / divide:2 on average over a, b and 2 more, master dense"
    assert said(runs) == [f"{lead}: 2.8× as fast as keep-all."]
    assert lines(runs) == [
        ["a", "active 16.0×"],
        ["b", "active 8.0×"],
        ["c", "keep-all 2.0×"],
        ["d", "try active 1.01×"],
    ]


def test_the_advice_is_for_each_family_only_if_none_has_another_verdict():
    def advised(**times):
        runs = [one for f, t in times.items() for one in (run(ACTIVE, 1, family=f), run(KEEP_ALL, t, family=f))]
        return said(thrice(runs))[0].partition(", master")[0]

    assert advised(a=4, b=2) == "Use active / divide:2 on a and b"
    assert advised(a=4, b=1.02) == "Use active / divide:2 on average over a and b"
    assert advised(a=1.05, b=0.98) == "Try active / divide:2 or keep-all on a and b"
    assert advised(a=1.3, b=0.9) == "Try active / divide:2 or keep-all on average over a and b"


def test_a_line_that_names_its_settings_holds_only_runs_with_them():
    runs = sized(AGE, 1, 1, tol=0.1) + sized(KEEP_ALL, 4, 4, tol=0.1)
    runs += [
        run(one, t, master=m) for m, slow in (("dense", 2), ("highs", 3)) for one, t in ((ACTIVE, 1), (KEEP_ALL, slow))
    ]
    rows = advice(thrice(runs))[-1].rows
    assert [(name.details[-1].split()[-1], *(cell.text for cell in cells)) for name, *cells in rows] == [
        ("tol=0.1", "age:5 4.0×", ""),
        ("tol=1e-05", "active 2.0×", "active 3.0×"),
    ]


def test_a_familys_choice_is_not_avoided_and_one_that_is_level_there_only_on_average():
    def advised(reset_on_b):
        times = {"a": (1, 2, 50), "b": (1, 2, reset_on_b)}
        rivals = ACTIVE, KEEP_ALL, RESET
        return said(thrice([run(one, t, family=f) for f in times for one, t in zip(rivals, times[f], strict=True)]))[0]

    rest = "a and b, master dense: 2.0× as fast as keep-all."
    assert advised(9) == f"Use active / divide:2 on {rest} Avoid reset."
    assert advised(1.1) == f"Use active / divide:2 on average over {rest} Avoid reset."
    assert advised(0.5) == f"Use active / divide:2 on average over {rest}"


def test_leftovers_under_another_label_do_not_weaken_a_study():
    runs = seeded(ACTIVE, 1, 1, 1) + seeded(KEEP_ALL, 2, 2, 2) + [run(one, label="old") for one in (ACTIVE, KEEP_ALL)]
    assert said(runs) == ["Use active / divide:2 on toy, master dense: 2.0× as fast as keep-all."]


def test_a_race_gets_no_second_verdict_and_does_not_displace_a_study():
    race = {"study": "advise", "label": "advise", "command": "python -m cutbench advise toy"}
    raced = [run(one, t, **race) for one, t in ((KEEP_ALL, 1), (ACTIVE, 5), (RESET, 9), (RECENT, 9))]
    own = [
        run(one, t, study="advise", command="python -m cutbench run advise.toml")
        for one, t in ((ACTIVE, 1), (KEEP_ALL, 2))
    ]
    assert (findings(raced).questions, len(findings(raced).rules)) == ([], 1)
    assert said(raced + thrice(own)) == ["Use active / divide:2 on toy, master dense: 2.0× as fast as keep-all."]


def test_a_crowded_figure_draws_the_advised_strategy():
    times = {Strategy(f"age:{k}", s): k + t for k in range(5, 10) for s, t in (("always", 0), ("divide:2", 0.1))}
    (rules,) = findings([run(one, t) for one, t in times.items()]).rules
    styles = Styles(times)
    drawn = {one for one in times if styles[one].key not in styles.crowded_out(rules.paired)}
    assert drawn == {one for one in times if one.schedule == "divide:2"}


def test_masters_are_not_pooled_and_no_verdict_is_repeated_in_a_table():
    dense = sized(KEEP_ALL, 1, 1) + sized(ACTIVE, 1.25, 1.25)
    runs = thrice(dense + sized(KEEP_ALL, 30, master="highs") + sized(ACTIVE, 3, master="highs"))
    assert len(advice(runs)) == 2
    assert said(runs) == [
        "Use keep-all on toy, master dense: 1.25× as fast as active / divide:2.",
        "Use active / divide:2 on toy, master highs: 10.0× as fast as keep-all.",
    ]


def test_the_advice_for_a_slow_oracle_belongs_to_its_master():
    dense = [run(ACTIVE, 1), run(KEEP_ALL, 3)]
    highs = [run(ACTIVE, 1, oracle_calls=2000, master="highs"), run(KEEP_ALL, 3, master="highs")]
    assert [text.partition("keep-all.")[2] for text in said(thrice(dense + highs))] == [
        *(" With a slow oracle, try keep-all.", "")
    ]


def test_a_stopped_rival_has_a_lower_bound_and_a_broken_one_a_ratio_only_where_it_finished():
    (stopped,) = said(sized(ACTIVE, 1, 10) + sized(KEEP_ALL, 2, ("time_limit", 80)))
    (broken,) = said(sized(ACTIVE, 1, 10) + sized(KEEP_ALL, 0.25, ("stalled", 900)))
    assert "≥ 4.0× as fast as keep-all (1 missed)" in stopped
    assert "0.25× as fast as keep-all (1 missed)" in broken


def test_a_strategy_without_a_guarantee_is_advised_only_if_it_is_clearly_faster():
    assert said(thrice([run(RASH, 1), run(AGE, 1.05), run(KEEP_ALL, 4)]))[0].startswith("Use age:5 / divide:2 on toy")
    assert said(thrice([run(RASH, 1), run(AGE, 2), run(KEEP_ALL, 4)])) == [
        "Use age:5 / always (no guarantee) on toy, master dense: 4.0× as fast as keep-all. For a guarantee, try age:5 "
        "/ divide:2."
    ]


def test_a_rule_to_use_is_never_avoided_under_the_same_name():
    (text,) = said(thrice([run(AGE, 1), run(RASH, 9), run(KEEP_ALL, 2)]))
    assert text == "Use age:5 / divide:2 on toy, master dense: 2.0× as fast as keep-all. Avoid age:5 / always."


def test_a_rule_stands_for_its_schedules_if_all_are_meant():
    resets = [run(RESET, 25), run(Strategy("reset", "divide:n"), 30)]
    assert said(thrice([run(ACTIVE, 1), run(KEEP_ALL, 2), *resets]))[0].endswith(" Avoid reset.")


def test_time_and_calls_each_have_their_own_runner_up_and_outside_solver():
    def method(name, seconds, calls, make=run):
        return make(method=name, seconds=seconds, oracle_calls=calls)

    runs = [method("a", 1, 100), method("b", 2, 400), method("c", 9, 160)]
    runs += [method("quick", 3, 900, outside), method("thrifty", 20, 500, outside)]
    assert said(thrice(runs)) == [
        "Use a on toy, to an accuracy of 1e-05: 2.0× as fast as b and 3.0× as fast as quick, the fastest outside "
        "solver. Avoid thrifty. Fewest oracle calls: a; c needs 1.60× and thrifty needs 5.0×."
    ]


def test_each_pooled_family_has_its_own_largest_size():
    # active leads by 2× on average, but trails by 2× on each family's larger problem.
    def runs(family, large):
        small = [run(ACTIVE, 1, family=family, n=2), run(KEEP_ALL, 8, family=family, n=2)]
        return [*small, run(ACTIVE, 2, family=family, n=large), run(KEEP_ALL, 1, family=family, n=large)]

    level = [run(strategy, family="c", n=500) for strategy in (ACTIVE, KEEP_ALL)]
    (suite,) = findings(runs("a", 10) + runs("b", 99) + level).questions[0]
    assert suite.verdict.margin.at_largest == pytest.approx(0.25 ** (1 / 3))
    assert not suite.verdict.margin.is_ahead


def test_a_reversal_at_the_largest_size_is_named():
    (text,) = said(thrice(sized(ACTIVE, 1, 1, 20) + sized(KEEP_ALL, 4, 4, 10)))
    assert text.startswith("Try active")
    assert text.endswith("2.0× as fast as keep-all; another may do better at the largest n.")


def test_families_with_the_same_seeds_are_not_more_draws():
    one = seeded(ACTIVE, 1, 10, 100) + seeded(KEEP_ALL, 2, 40, 800)
    twin = seeded(ACTIVE, 1, 10, 100) + seeded(KEEP_ALL, 2, 40, 800)
    for each in twin:
        each.family = "twin"
    half = 4.3027 / math.sqrt(3)
    (suite,) = findings(one + twin).questions[0]
    assert suite.verdict.margin.interval == pytest.approx((2 ** (2 - half), 2 ** (2 + half)))
    (suite,) = findings([*one, run(ACTIVE, family="b"), run(KEEP_ALL, family="b")]).questions[0]
    assert suite.verdict.margin.interval is None
    more = [run(who, time, family="b", seed=seed) for who, time in ((ACTIVE, 1), (KEEP_ALL, 4)) for seed in range(5)]
    assert findings(one + more).questions[0][0].verdict.doubt is None


@pytest.mark.parametrize("seed", range(8))
def test_a_family_has_one_verdict_wherever_the_page_gives_it(tmp_path, seed):
    random = np.random.default_rng(seed)
    paces = {(f, one): random.lognormal(sigma=0.4) for f in "abc" for one in (KEEP_ALL, ACTIVE, RECENT)}
    runs = [
        run(one, pace * random.lognormal(sigma=0.1), family=f, seed=k, oracle_calls=int(10 / pace), oracle_seconds=0.3)
        for (f, one), pace in paces.items()
        for k in range(2 + seed % 3)
    ]
    found = tables(tmp_path, runs)
    first = {row["family"]: row["fastest"].rpartition(" ")[0] for row in found["answer_winners-by-family"]}
    every = {row["comparison"][0]: row["fastest"] for row in found["answer_the-best-strategies"]}
    modelled = {
        row["family"][0]: row["10 µs more"].rpartition(" ")[0]
        for row in found["oracle_the-fastest-rule-by-oracle-cost"]
    }
    assert first == {family: name.removesuffix(" / divide:2") for family, name in every.items()} == modelled


def test_the_picture_has_each_ratio_to_keep_all_with_the_range_of_the_families():
    runs = [run(KEEP_ALL, 8, family=family, peak_cuts=500) for family in "ab"]
    runs += [run(ACTIVE, seconds, family=family, oracle_calls=3000) for family, seconds in (("a", 1), ("b", 4))]
    runs += [run(RESET, 32, family="a"), run(RESET, 0.1, family="b", status="failed")]
    (figure,) = overview.figures(findings(runs).questions[0], Styles([KEEP_ALL, ACTIVE, RESET])).figures
    dots = {
        (figure.y.names[round(y)], mark.style.name): (x, mark.hollow, mark.x_bars and [end[k] for end in mark.x_bars])
        for mark in figure.marks
        if isinstance(mark, Series) and mark.marker_size
        for k, (x, y) in enumerate(zip(mark.x, mark.y, strict=True))
    }
    assert dots["active", "time"] == (pytest.approx(0.25), False, pytest.approx([0.125, 0.5]))
    assert [dots["active", name][0] for name in ("oracle calls", "cuts held")] == pytest.approx([3, 0.1])
    assert dots["reset (1/2)", "time"][:2] == (pytest.approx(4), True)


def test_every_name_and_the_book_are_explained_once(page):
    given = {"family": "ellipsoids", "parameters": {"cube": 100, "opaque": True}, "closed_form_boundary": True}
    runs = [run(one, master=master, **given) for one in (KEEP_ALL, AGE) for master in ("dense", "highs")]
    sections = page(runs).sections
    meanings = [
        f"age:5 rule {RULES['age'].summary} (k = 5)",
        f"divide:2 schedule {SCHEDULES['divide'].summary} (r = 2)",
    ]
    meanings += [f"{name} master {MASTERS[name]}" for name in ("dense", "highs")]
    family = FAMILIES_AND_LOOPS["ellipsoids"]
    meanings += [
        f"ellipsoids family {family.summary}",
        *(family.parameters[name].summary for name in ("cube", "opaque")),
    ]
    meanings += ["whose methods have numbers, is I. Ya. Zabotin", "A boundary point in closed form", "excludes a tie"]
    assert [" ".join(sections.values()).count(text) for text in meanings] == [1] * len(meanings)
    assert all(text in sections["notes"] for text in meanings)


def test_a_name_is_marked_only_where_it_is_a_word_of_its_own():
    parts = split_at("age:5 / age:50, inactive, active-set and active.", ["age:5", "active", "(a"])
    assert parts == ["", "age:5", " / age:50, inactive, active-set and ", "active", "."]


def test_the_table_has_the_interval_that_a_lead_fails_by(page):
    text = page([run(ACTIVE, seconds) for seconds in (1, 1, 2)] + thrice([run(KEEP_ALL, 1.37)])).sections["answer"]
    assert re.search(r"try active / divide:2 1.37× as fast as keep-all; 95 %: 0\.\d+–[\d.]+ no clear lead", text)


def test_the_tables_csv_has_the_margins_as_numbers(tmp_path):
    runs = sized(ACTIVE, 3, 7) + sized(KEEP_ALL, 10, 50, oracle_calls=1100)
    runs += sized(ACTIVE, 1, family="b") + sized(KEEP_ALL, ("time_limit", 6), family="b")
    exact, stopped = tables(tmp_path, runs)["answer_the-best-strategies"]
    assert float(exact["fastest: lead"]) == pytest.approx(math.sqrt(10 / 3 * 50 / 7))
    assert float(exact["fewest oracle calls: lead"]) == pytest.approx(1.1)
    assert (stopped["fastest: lead"], float(stopped["fastest: lead at least"])) == ("", pytest.approx(6))


def test_a_charge_for_an_unfinished_run_is_no_measurement(tmp_path):
    runs = sized(KEEP_ALL, 1, 4) + sized(ACTIVE, 1, ("time_limit", 60), peak_cuts=82)
    means = {row["strategy"]: row for row in tables(tmp_path, runs)["profiles_1-1-dense_shifted-geometric-means"]}
    assert float(means["keep-all"]["mean time (s)"]) == pytest.approx(math.sqrt(1.01 * 4.01) - 0.01)
    assert (means[ACTIVE.name]["mean time (s)"], means[ACTIVE.name]["mean peak cuts held"]) == ("", "")
    assert float(means[ACTIVE.name]["mean time (s): with charges"]) == pytest.approx(math.sqrt(1.01 * 120.01) - 0.01)
