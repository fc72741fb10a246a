"""Our runs as rows of the book's tables, and how well they agree with the published ones."""

import math
from dataclasses import dataclass
from statistics import median
from typing import Any, NamedTuple

from cutbench.analysis.data.competitors import Strategy
from cutbench.analysis.data.grouping import Cell, Comparison, differences, grouped
from cutbench.analysis.data.names import KEEP_ALL
from cutbench.analysis.stats.metrics import ITERATIONS, TIME
from cutbench.db.models import Run
from cutbench.db.published import TOLERANCE, PublishedRun

WITHIN = 0.15
REPRODUCES, IN_PART = 0.8, 0.4  # shares of the rows that must lie within that
CUBE = 50  # of `ellipsoids` in the `book` study
_UNRECORDED_CUBE = 100  # of stored runs that lack the parameter
_DAY = 86_400.0

# The options of the `book` study. Any other must be off, but for one that closed-form boundaries never use.
_OPTIONS: dict[str, dict[str, object]] = {
    "1.1": {"cuts": "all"},
    "1.2": {"cuts": "worst"},
    "2.1": {"cuts": "worst", "floor": "last", "first_floor": -1e6},
    "2.2": {"floor": "last", "first_floor": -1e6},
    "3.3": {"first_floor": -1e6},
}


class Place(NamedTuple):
    family: str
    method: str
    n: int
    schedule: str
    update: str


class BookRow(NamedTuple):
    """If it is not finished, the figures are lower bounds: zero where unknown, and infinite for a breakdown."""

    iterations: float
    seconds: float
    finished: bool = True
    span: tuple[float, float] | None = None  # of the seconds, where load has left them uncertain

    def ends(self, measure: str) -> tuple[float, float]:
        return self.span if self.span and measure == "seconds" else (getattr(self, measure),) * 2


BookRows = dict[Place, BookRow]
Multiples = dict[PublishedRun, tuple[float, PublishedRun]]


@dataclass(frozen=True)
class Reproduction:
    """The runs of one master, label, machine and version of the code."""

    name: str
    cells: dict[Place, Cell]

    @property
    def rows(self) -> BookRows:
        return {place: _row(cell) for place, cell in self.cells.items()}


@dataclass(frozen=True)
class Agreement:
    within: int
    compared: int
    ratios: list[float]  # our iterations over the published, where both finished

    @property
    def verdict(self) -> str:
        if not self.compared:
            return "lacks data"
        share = self.within / self.compared
        return (
            "reproduces" if share >= REPRODUCES else "reproduces in part" if share >= IN_PART else "does not reproduce"
        )

    @property
    def median(self) -> float:
        return median(self.ratios) if self.ratios else math.nan


def place_of(run: PublishedRun) -> Place:
    return Place(run.family, run.method, run.n, run.schedule, run.update)


def published_rows(runs: list[PublishedRun]) -> BookRows:
    stopped = BookRow(0, _DAY, finished=False)
    return {place_of(r): BookRow(r.iterations, r.minutes * 60) if r.iterations and r.minutes else stopped for r in runs}


def round_multiples(runs: list[PublishedRun]) -> Multiples:
    """Method 1.1's finished `reset` rows, each with its iterations over those of the row under `divide:2`."""
    rows = [run for run in runs if (run.method, run.update) == ("1.1", "reset") and run.iterations]
    bases = {run.n: run for run in rows if run.schedule == "divide:2"}
    pairs = [(run, bases[run.n]) for run in rows if run.n in bases and run is not bases[run.n]]
    return {run: ((run.iterations or 0) / (base.iterations or 1), base) for run, base in pairs}


def sources(comparisons: list[Comparison[Strategy]], published: BookRows) -> list[Reproduction]:
    """Those with the most rows first. Runs in another cube than the book's stand apart, and say so."""
    found = [(c, cells) for c in comparisons if _as_in_book(c) and (cells := _places(c, published))]
    groups = grouped(found, lambda pair: pair[0].setting._replace(family="", method="", options=(), parameters=()))
    made = []
    for (setting, pairs), variant in zip(groups.items(), differences(list(groups)), strict=True):
        by_cube = grouped(pairs, lambda pair: _cube(pair[0].runs[0]))
        other_families = by_cube.pop(None, [])
        by_cube.setdefault(CUBE if CUBE in by_cube else next(iter(by_cube), CUBE), []).extend(other_families)
        for cube, own in by_cube.items():
            marks = ", ".join(filter(None, [variant, f"ellipsoids in the cube ±{cube:g}" * (cube != CUBE)]))
            name = setting.master + (f" ({marks})" if marks else "")
            made.append(Reproduction(name, {place: cell for _, cells in own for place, cell in cells.items()}))
    return sorted(made, key=lambda source: -len(source.cells))


def agreement(ours: BookRows, published: BookRows) -> Agreement:
    """An unsolved run of ours disagrees if it broke down or is already too long. Otherwise nothing is known yet."""
    pairs = [(ours[place], row) for place, row in published.items() if row.finished and place in ours]
    ratios = [own.iterations / row.iterations for own, row in pairs if own.finished]
    beyond = sum(not own.finished and own.iterations > (1 + WITHIN) * row.iterations for own, row in pairs)
    return Agreement(sum(abs(ratio - 1) <= WITHIN + 1e-12 for ratio in ratios), len(ratios) + beyond, ratios)


def _places(comparison: Comparison[Strategy], published: BookRows) -> dict[Place, Cell]:
    cells = {}
    # In reverse, so that keep-all under `never` prevails over the same run under another schedule.
    for strategy, row in reversed(comparison.cells.items()):
        schedule = "never" if strategy.update == KEEP_ALL else strategy.schedule
        for instance, cell in row.items():
            cells[Place(*comparison.setting[:2], instance.n, schedule, strategy.update)] = cell
    return {place: cell for place, cell in cells.items() if place in published}


def _cube(run: Run) -> Any:
    return run.parameters.get("cube", _UNRECORDED_CUBE) if run.family == "ellipsoids" else None


def _as_in_book(comparison: Comparison[Strategy]) -> bool:
    setting, run = comparison.setting, comparison.runs[0]
    wanted = _OPTIONS.get(run.method)
    if wanted is None or setting.content or any(name != "cube" for name, _ in setting.parameters):
        return False
    is_set = {name: run.options[name] for name, _ in setting.options if name != "boundary_ratio"}
    return is_set == wanted and run.tol == run.feas_tol == TOLERANCE and run.rtol <= 1e-9


def _row(cell: Cell) -> BookRow:
    if not cell.solved and not cell.interrupted:
        return BookRow(math.inf, math.inf, finished=False)
    return BookRow(ITERATIONS.positive(cell), TIME.positive(cell), cell.solved, TIME.cost(cell).span)
