"""What a figure shows, whoever draws it. All strings are plain text, all numbers in the data's units.

Sizes are the page's pixels. A value that is not finite leaves a gap.
"""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import NDArray

from cutbench.reports.render.styles import Style

Numbers = Sequence[float] | NDArray[np.float64]


@dataclass(frozen=True)
class Axis:
    title: str = ""
    _: KW_ONLY
    log: bool = False
    from_zero: bool = False
    limits: tuple[float, float] | None = None
    ticks: Sequence[float] = ()  # if empty, they are chosen to suit the room
    tick_labels: Sequence[str] = ()

    @property
    def is_narrow(self) -> bool:
        """It shows values that differ only in their later digits."""
        return self.limits is not None and self.limits[1] - self.limits[0] < abs(self.limits[1]) / 10


@dataclass(frozen=True)
class NamedAxis:
    """The positions 0, 1, … with names: from left to right, or from the top down."""

    names: Sequence[str]
    title: str = ""
    _: KW_ONLY
    longest: int = 34  # a longer name is shortened


@dataclass(frozen=True)
class Series:
    """Points, joined or not. The page's legend switches all the series of a style together."""

    style: Style
    x: Numbers
    y: Numbers
    _: KW_ONLY
    line: bool = True
    steps: bool = False  # each value holds until the next
    marker_size: float = 7  # 0 for none
    most_markers: int | None = None
    hollow: bool = False  # as for an unsolved run
    x_bars: tuple[Numbers, Numbers] | None = None  # the low and the high ends of error bars
    y_bars: tuple[Numbers, Numbers] | None = None
    hover: Sequence[str] = ()  # one text a point, which may have several lines
    in_legend: bool = True


@dataclass(frozen=True)
class Level:
    """A dotted horizontal line across the whole figure, beneath the data."""

    value: float


@dataclass(frozen=True)
class Band:
    """A shaded row of a named axis, beneath the data. With a name it is the heading of the rows below."""

    row: int
    name: str = ""

    @property
    def colour(self) -> str:
        return "#dde1e6" if self.name else "#f4f5f7"


@dataclass(frozen=True)
class Area:
    """A filled polygon."""

    name: str
    colour: str
    x: Numbers
    y: Numbers


@dataclass(frozen=True)
class Shares:
    """One part of each of the horizontal bars along a named axis. The parts of a figure are stacked."""

    name: str
    colour: str
    percents: Numbers


@dataclass(frozen=True)
class HeatMap:
    """Rows of cells over two named axes. A shade runs from -1, the best, to 1; None leaves its cell empty."""

    shades: Sequence[Sequence[float | None]]
    texts: Sequence[Sequence[str]]


Mark = Series | Level | Band | Area | Shares | HeatMap


@dataclass(frozen=True)
class Figure:
    name: str  # says what is plotted: in the titles and names of files, and to screen readers
    x: Axis | NamedAxis
    y: Axis | NamedAxis
    marks: Sequence[Mark]  # later ones lie on top
    context: str = ""  # printed on a saved figure, which has no page around it
    _: KW_ONLY
    title: str = ""  # tells it from its neighbours on the page
    subject: str = ""  # of a profile: strategies or methods
    height: int = 300
    own_legend: bool = False  # on the page, for marks that the legend of its block lacks

    @property
    def description(self) -> str:
        """For a figure that stands alone."""
        return f"{self.name[:1].upper()}{self.name[1:]}" + (f": {self.context}" if self.context else "")

    @property
    def styles(self) -> set[Style]:
        return {mark.style for mark in self.marks if isinstance(mark, Series)}
