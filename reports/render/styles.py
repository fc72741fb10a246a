"""One look for each competitor, throughout the page. A strategy's colour shows its rule, its dashes the schedule."""

from collections.abc import Iterable
from typing import NamedTuple

from cutbench.analysis.data import names
from cutbench.analysis.data.competitors import Algorithm, Competitor, Strategy, Who
from cutbench.analysis.stats import winners
from cutbench.analysis.stats.metrics import TIME, Metric
from cutbench.analysis.stats.pairing import PairedTable

# From the colour-blind-safe palettes of Okabe and Ito, and of Paul Tol.
_COLOURS = {
    "keep-all": "#333333",
    "active": "#0072B2",
    "recent": "#E69F00",
    "reset": "#CC79A7",
    "pool": "#009E73",
    "age": "#56B4E9",
    "cap": "#D55E00",
    "aggregate": "#332288",
    "rollback": "#999933",
}
_METHOD_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#332288", "#CC79A7", "#56B4E9", "#999933")
_OWN_COLOURS = ("#882255", "#44AA99", "#117733", "#AA4499", "#CC6677")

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
_DASHES = ("", "7,3", "2,2", "7,2,2,2", "12,3", "4,4")

# These keep their looks from one report to the next, so that the figures of one paper agree.
_SCHEDULES = ("divide:2", "divide:1.1", "divide:n", "adaptive:2", "divide:1.5", "adaptive:1.1")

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


Styles = dict[Competitor, Style]


def plain(name: str, colour: str = GREY, marker: str = "circle", dashes: str = "") -> Style:
    """The look of a series that is no competitor, and that no legend switches off."""
    return Style(-1, name, colour, marker, dashes)


def ink_on(colour: str) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return "black" if 0.3 * red + 0.59 * green + 0.11 * blue > 130 else "white"


def styles(strategies: Iterable[Strategy], algorithms: Iterable[Algorithm] = ()) -> Styles:
    found = _of_strategies(strategies)
    return found | _of_algorithms(algorithms, first_key=len(found))


def _of_strategies(strategies: Iterable[Strategy]) -> Styles:
    def turn(strategy: Strategy) -> tuple[object, ...]:
        """The book's strategies choose their markers first."""
        return strategy.schedule not in _SCHEDULES and strategy.name != names.KEEP_ALL, strategy.order

    ordered = sorted(set(strategies), key=turn)
    kinds = list(dict.fromkeys([*_COLOURS, *(names.kind(strategy.update) for strategy in ordered)]))
    schedules = list(dict.fromkeys([*_SCHEDULES, *(s.schedule for s in ordered if s.schedule != "never")]))
    colours = [*_COLOURS.values(), *_OWN_COLOURS * len(kinds)]
    symbols = list(MARKERS)
    found: Styles = {}
    taken: set[tuple[str, str]] = set()
    for strategy in ordered:
        rule = kinds.index(names.kind(strategy.update))
        schedule = 0 if strategy.schedule == "never" else schedules.index(strategy.schedule)
        choices = [symbols[(rule + schedule + step) % len(symbols)] for step in range(len(symbols))]
        marker = next((symbol for symbol in choices if (colours[rule], symbol) not in taken), choices[0])
        taken.add((colours[rule], marker))
        found[strategy] = Style(len(found), strategy.name, colours[rule], marker, _DASHES[schedule % len(_DASHES)])
    return found


def _of_algorithms(algorithms: Iterable[Algorithm], first_key: int) -> Styles:
    """A variant of a method looks the same with any strategy and master. Outside solvers are dashed."""
    ordered = sorted(set(algorithms), key=lambda one: one.order)
    places = {variant: place for place, variant in enumerate(dict.fromkeys(one.variant for one in ordered))}
    colours, symbols = [*_METHOD_COLOURS, *_OWN_COLOURS], list(MARKERS)
    found: Styles = {}
    for key, one in enumerate(ordered, first_key):
        colour, marker = (choices[places[one.variant] % len(choices)] for choices in (colours, symbols))
        found[one] = Style(key, one.full_name, colour, marker, _DASHES[one.is_outside])
    return found


def crowded_out(paired: PairedTable[Who], styles: Styles, metric: Metric = TIME) -> set[int]:
    """Where there are too many lines to read, the styles of all but the best of each rule or method."""
    ranked = [*winners.ranking(paired, metric), *paired.absent]
    best = {one.group: one for one in reversed(ranked)}
    return {styles[s].key for s in ranked if len(ranked) > _MOST_LINES and best[s.group] != s}
