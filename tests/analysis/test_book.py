"""The seven verdicts, and the agreement with the published counts."""

import pytest

import cutbench
from cutbench.analysis.data.grouping import comparisons
from cutbench.analysis.stats import book
from cutbench.analysis.stats.book import BookRow, Place
from cutbench.analysis.stats.conclusions import CONCLUSIONS, FAILS, HOLDS, LACKS, judge
from cutbench.db.published import published_runs
from cutbench.solver.drivers.settings import resolve
from tests.reports.made_up import ACTIVE, KEEP_ALL, machine, run

PUBLISHED = book.published_rows(published_runs())

# For each conclusion: the rows that it calls dearer, and those that it calls cheaper, as (method, schedule, rule).
SIDES = {
    1: ([("1.1", "divide:2", "reset")], [("1.1", "never", "keep-all")]),
    2: ([("1.1", "divide:1.1", "reset")], [("1.1", "divide:n", "reset")]),
    3: ([("2.1", "never", "keep-all")], [("2.1", "divide:2", "active"), ("2.1", "divide:2", "recent")]),
    4: ([("1.1", "divide:2", "recent")], [("1.1", "divide:2", "active")]),
    5: ([("1.1", "divide:n", "active")], [("1.1", "divide:1.1", "active")]),
    6: ([("1.2", "divide:2", "active")], [("1.1", "divide:2", "active")]),
    7: ([("2.1", "divide:2", "active")], [("2.2", "divide:2", "active")]),
}


def done(cost):
    return BookRow(cost, cost)


def stopped(cost):
    return BookRow(cost, cost, finished=False)


def table(number, *pairs):
    """One size for each (dearer, cheaper) pair of rows. None is a missing run."""
    return {
        Place("ellipsoids" if method < "2" else "box-quadratic", method, n, schedule, rule): row
        for n, pair in enumerate(pairs)
        for side, row in zip(SIDES[number], pair, strict=True)
        for method, schedule, rule in side
        if row
    }


def verdict(number, *pairs):
    found, tallies = judge(CONCLUSIONS[number - 1], table(number, *pairs))
    return found, tallies[0].agree, tallies[0].disagree, tallies[0].undecided


@pytest.mark.parametrize("number", range(1, 7))
def test_the_six_conclusions_that_one_thing_beats_another(number):
    win, tie, loss = (done(200), done(100)), (done(110), done(100)), (done(100), done(200))
    assert verdict(number, win, win, win, loss) == (HOLDS, 3, 1, 0)
    assert verdict(number, win, win, tie, tie) == (FAILS, 2, 2, 0)
    assert verdict(number, loss, loss, loss) == (FAILS, 0, 3, 0)
    assert verdict(number, win, win, (done(200), None), (None, done(100))) == (LACKS, 2, 0, 0)
    assert verdict(number, *[(stopped(200), done(100))] * 3) == (HOLDS, 3, 0, 0)
    assert verdict(number, *[(done(100), stopped(200))] * 3) == (FAILS, 0, 3, 0)
    too_soon = (stopped(50), done(100)), (done(200), stopped(100)), (stopped(200), stopped(100))
    assert verdict(number, *too_soon) == (LACKS, 0, 0, 3)


def test_the_conclusion_that_two_methods_are_alike():
    close, far = (done(140), done(100)), (done(100), done(160))
    assert verdict(7, close, close[::-1], (done(100), done(100)), far) == (HOLDS, 3, 1, 0)
    assert verdict(7, close, far, far[::-1], (stopped(160), done(100))) == (FAILS, 1, 3, 0)
    assert verdict(7, close, (stopped(120), done(100)), (stopped(9), stopped(9)), (None, done(1))) == (LACKS, 1, 0, 2)


def test_every_part_of_a_conclusion_must_hold():
    more_iterations_but_less_time = BookRow(200, 1), BookRow(100, 2)
    assert verdict(1, *[more_iterations_but_less_time] * 3)[0] == FAILS
    rows = table(3, *[(done(200), done(100))] * 3)
    assert judge(CONCLUSIONS[2], {place: row for place, row in rows.items() if place.update != "recent"})[0] == LACKS


def test_the_third_conclusion_ignores_table_1_5():
    rows = {place._replace(family="ellipsoids"): row for place, row in table(3, *[(done(9), done(1))] * 3).items()}
    assert judge(CONCLUSIONS[2], rows)[0] == LACKS


def test_the_verdicts_on_the_published_figures():
    verdicts = [judge(conclusion, PUBLISHED) for conclusion in CONCLUSIONS]
    assert [found for found, _ in verdicts] == [HOLDS, HOLDS, HOLDS, HOLDS, FAILS, HOLDS, HOLDS]
    # Against the fifth: divide:n is faster than divide:1.1 in rows 21 to 24 and 116 of table 1.5.
    assert (verdicts[4][1][0].agree, verdicts[4][1][0].disagree) == (11, 5)


def test_agreement_with_the_published_counts():
    published = dict(enumerate([done(100)] * 6 + [stopped(0)]))
    ours = {0: done(115), 1: done(85), 2: done(116), 3: stopped(200), 4: stopped(90), 6: done(5)}
    found = book.agreement(ours, published)
    assert (found.within, found.compared, found.median, found.verdict) == (2, 4, 1.15, "reproduces in part")
    assert book.agreement({0: done(100)}, published).verdict == "reproduces"
    assert book.agreement({0: done(500)}, published).verdict == "does not reproduce"
    assert book.agreement({}, published).verdict == "lacks data"


def as_in_book(family, method, strategy=ACTIVE, **changes):
    given = {"1": {}, "2": {"floor": "last", "first_floor": -1e6}, "3": {"first_floor": -1e6}}[method[0]]
    options = resolve(cutbench.family(family, 30), method=method, **given).canonical()["options"]
    return run(strategy, **{"family": family, "method": method, "n": 30, "options": options} | changes)


def test_runs_in_another_cube_stand_apart_and_say_so():
    def named(*cubes):
        runs = [as_in_book("ellipsoids", "1.1", parameters=cube, problem_hash=str(cube)) for cube in cubes]
        sources = book.sources(comparisons([*runs, as_in_book("weighted-ball", "3.3")]), PUBLISHED)
        return {source.name: len(source.cells) for source in sources}

    old = "dense (ellipsoids in the cube ±100)"
    assert named({"cube": 50.0}) == {"dense": 2}
    assert named({}) == named({"cube": 100.0}) == {old: 2}
    assert named({}, {"cube": 50.0}) == {"dense": 2, old: 1}


def test_fifteen_published_rows_are_round_multiples_of_three_others():
    multiples = book.round_multiples(published_runs())
    assert (len(multiples), len({base for _, base in multiples.values()})) == (15, 3)
    factors = sorted(max(ratio, 1 / ratio) for ratio, _ in multiples.values())
    assert factors == pytest.approx([1.9] * 3 + [2.2] * 3 + [3] * 3 + [7, 7.5, 8, 8, 8.5, 9], abs=0.0025)


@pytest.mark.parametrize(("family", "method"), sorted({place[:2] for place in PUBLISHED}))
def test_only_runs_with_the_books_settings_stand_beside_its_rows(family, method):
    (source,) = book.sources(comparisons([as_in_book(family, method)]), PUBLISHED)
    assert list(source.cells) == [Place(family, method, 30, "divide:2", "active")]
    options = as_in_book(family, method).options | {"initial_cuts": [[0.0]]}
    for change in ({"tol": 1e-3}, {"rtol": 1e-4}, {"n": 31}, {"parameters": {"shift": 0}}, {"options": options}):
        assert book.sources(comparisons([as_in_book(family, method, **change)]), PUBLISHED) == []


def test_masters_labels_and_machines_are_judged_apart():
    changes = [{}, {"master": "highs"}, {"label": "new"}, {"environment": machine("beta")}]
    runs = [
        as_in_book("ellipsoids", "1.1", strategy, **change) for change in changes for strategy in (ACTIVE, KEEP_ALL)
    ]
    sources = book.sources(comparisons(runs), PUBLISHED)
    assert [len(source.cells) for source in sources] == [2] * 4
    assert len({source.name for source in sources}) == 4
