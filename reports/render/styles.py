"""One look and one name for each competitor, throughout a report. A colour shows the rule, and dashes the schedule."""

import colorsys
import itertools
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from cutbench.analysis.data import names
from cutbench.analysis.data.competitors import Algorithm, Competitor, Strategy, Who
from cutbench.analysis.stats import winners
from cutbench.analysis.stats.metrics import TIME, Metric
from cutbench.analysis.stats.pairing import PairedTable

# From the colour-blind-safe palettes of Okabe and Ito, and of Paul Tol.
_RULE_COLOURS = {
    "keep-all": "#333333",
    "active": "#0072B2",
    "recent": "#E69F00",
    "reset": "#CC79A7",
    "pool": "#009E73",
    "age:20": "#56B4E9",
    "age:5": "#332288",
    "recall:20": "#999933",
    "level-one": "#D55E00",
}
_METHOD_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#332288", "#CC79A7", "#56B4E9", "#999933")
_FURTHER_COLOURS = ("#882255", "#44AA99", "#117733", "#AA4499", "#CC6677")

GREY, PALE, ALARM = "#6b7280", "#e5e7eb", "#b3261e"
# Purple and orange through white, as ColorBrewer's PuOr: safe for the colour-blind, and light enough for black text.
SHADES = ("#8073ac", "#f7f7f7", "#e08214")

# Plotly's symbols, each with an outline for the legends outside the figures.
MARKERS = {
    "square": "M-4-4H4V4H-4Z",
    "circle": "M-4.5 0a4.5 4.5 0 1 0 9 0a4.5 4.5 0 1 0-9 0",
    "triangle-up": "M-5 4H5L0-5Z",
    "diamond": "M0-5.5L5.5 0L0 5.5L-5.5 0Z",
    "triangle-down": "M-5-4H5L0 5Z",
    "cross": "M-2-5H2V-2H5V2H2V5H-2V2H-5V-2H-2Z",
    "star": "M0-6L1.5-2H5.7L2.3.8L3.5 5L0 2.5L-3.5 5L-2.3.8L-5.7-2H-1.5Z",
    "x": "M0-2.5L2.5-5L5-2.5L2.5 0L5 2.5L2.5 5L0 2.5L-2.5 5L-5 2.5L-2.5 0L-5-2.5L-2.5-5Z",
    "triangle-left": "M4-5V5L-5 0Z",
    "hourglass": "M-4.5-4.5H4.5L-4.5 4.5H4.5Z",
    "triangle-right": "M-4-5V5L5 0Z",
    "bowtie": "M-4.5-4.5V4.5L4.5-4.5V4.5Z",
}
_DASHES = ("", "7,3", "2,2", "7,2,2,2", "12,3", "4,4", "16,2")

# These keep their looks from one report to the next, so that the figures of one paper agree.
_SCHEDULES = ("divide:2", "divide:1.1", "divide:n", "adaptive:2", "divide:1.5", "adaptive:1.1", "always")

_MOST_LINES = 8


class Style(NamedTuple):
    key: int
    name: str
    colour: str
    marker: str
    dashes: str

    @property
    def outline(self) -> str:
        return MARKERS[self.marker]


@dataclass(frozen=True)
class Styles:
    competitors: Collection[Competitor]
    aliases: Mapping[Competitor, str] = field(default_factory=dict)  # the user's own names
    references: Collection[Competitor] = ()  # the user's choice of what ratios refer to
    _looks: dict[Competitor, Style] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        strategies = {one for one in self.competitors if isinstance(one, Strategy)}
        methods = {one for one in self.competitors if isinstance(one, Algorithm)}
        looks: list[tuple[Competitor, tuple[str, str, str]]] = [*_of_strategies(strategies), *_of_methods(methods)]
        for key, (one, look) in enumerate(looks):
            self._looks[one] = Style(key, self.aliases.get(one, one.name), *look)

    def __getitem__(self, one: Competitor) -> Style:
        return self._looks[one]

    def short(self, one: Competitor) -> str:
        return self.aliases.get(one, one.short)

    def labels(self, some: Collection[Who], among: Iterable[Who]) -> list[str]:
        """A rule's name stands for its strategies, if all of them are meant."""
        partly = {one.group for one in among if one not in some}
        whole = {one for one in some if isinstance(one, Strategy) and one.group not in partly} - self.aliases.keys()
        return list(dict.fromkeys(one.group if one in whole else self.short(one) for one in some))

    def brief(self, one: Who, among: Iterable[Who]) -> str:
        """For a cell or a row. The schedule goes without saying if it is the rule's only one with a guarantee."""
        return self.labels([one], (other for other in among if one.lacks_guarantee or not other.lacks_guarantee))[0]

    def base(self, paired: PairedTable[Who]) -> Who:
        """What ratios refer to. Unless the user says, that is keep-all if it solved as many as any, or the leader."""
        ranked = winners.ranking(paired, TIME)
        chosen = (one for one in ranked if one in self.references and paired.solved(one))
        usual = (one for one in ranked if one.is_baseline and paired.solved(one) == paired.solved(ranked[0]))
        return next(itertools.chain(chosen, usual), ranked[0])

    def crowded_out(self, paired: PairedTable[Who], metric: Metric = TIME) -> set[int]:
        """Where there are too many lines to read, the keys of all but the best of each rule or method."""
        if len(paired.rows) + len(paired.absent) <= _MOST_LINES:
            return set()
        ranked = [*winners.ranking(paired, metric), *paired.absent]
        if found := winners.verdict(paired, metric):
            ranked.sort(key=lambda one: (one != found.choice, one.lacks_guarantee))
        best = {one.group: one for one in reversed(ranked)}
        return {self[one].key for one in ranked if best[one.group] != one}


def plain(name: str, colour: str = GREY, marker: str = "circle", dashes: str = "") -> Style:
    """The look of a series that is no competitor, and that no legend switches off."""
    return Style(-1, name, colour, marker, dashes)


def ink_on(colour: str) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return "black" if 0.3 * red + 0.59 * green + 0.11 * blue > 130 else "white"


def _further_colours() -> Iterator[str]:
    """After the palette, hues that lie the golden angle apart."""
    yield from _FURTHER_COLOURS
    for step in itertools.count():
        parts = colorsys.hls_to_rgb(step * 0.381966 % 1, 0.3 + step % 3 / 10, 0.7)
        yield "#" + bytes(round(255 * part) for part in parts).hex()


def _of_strategies(strategies: set[Strategy]) -> Iterator[tuple[Strategy, tuple[str, str, str]]]:
    ordered, symbols = sorted(strategies, key=lambda one: (one.order, one.is_safe)), list(MARKERS)
    rules = list(dict.fromkeys([*_RULE_COLOURS, *(one.update for one in ordered)]))
    colours = dict(zip(rules, itertools.chain(_RULE_COLOURS.values(), _further_colours()), strict=False))
    schedules = list(dict.fromkeys([*_SCHEDULES, *(one.schedule for one in ordered if one.name != names.KEEP_ALL)]))
    for one in ordered:
        # Plain keep-all has the solid line, so its other schedules move on by one.
        place = 0 if one.name == names.KEEP_ALL else schedules.index(one.schedule) + one.is_baseline
        dashes = _DASHES[place] if place < len(_DASHES) else f"{3 * (place - len(_DASHES)) + 5},2,1,2,1,2"
        yield one, (colours[one.update], symbols[(rules.index(one.update) + place) % len(symbols)], dashes)


def _of_methods(methods: set[Algorithm]) -> Iterator[tuple[Algorithm, tuple[str, str, str]]]:
    """A variant of a method looks the same with any strategy and master. Outside solvers are dashed."""
    ordered = sorted(methods, key=lambda one: one.order)
    looks = zip(itertools.chain(_METHOD_COLOURS, _further_colours()), itertools.cycle(MARKERS), strict=False)
    by_variant = dict(zip(dict.fromkeys(one.variant for one in ordered), looks, strict=False))
    return ((one, (*by_variant[one.variant], _DASHES[one.is_outside])) for one in ordered)
