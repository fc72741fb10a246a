"""What a page is made of. All strings are plain text, which the template escapes."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any
from urllib.parse import urlencode

if TYPE_CHECKING:  # they load the analysis and the database, which a table in the terminal does not need
    from cutbench.reports.render.figures import Figure
    from cutbench.reports.render.styles import Style

BLANKS = ("", "–")  # what a cell says that has nothing to say
NOT_RUN = "not run"  # what one says for which there is no run

# A table's file. Where its rows go, a piece is a list with a line for each, so that the page can sort and filter them.
Pieces = list[str | list[str]]


def address(section: str, **choices: object) -> str:
    """Of a section of the page, with the values of some of its controls."""
    return f"#{section}?" + urlencode({f"{section}.{name}": value for name, value in choices.items()})


@dataclass(frozen=True)
class Text:
    text: str
    lead: str = ""  # in bold, before the text
    tone: str = ""  # headline, note or warning
    terms: Mapping[str, str] = field(default_factory=dict)  # names in it, each with what a tap on it shows
    links: Mapping[str, str] = field(default_factory=dict)  # names in it, each with an address


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Entry:
    """A table's cell."""

    text: str
    value: float | None = None  # unrounded, for sorting and CSV
    details: Sequence[str] = ()  # in small print below
    style: Style | None = None  # the strategy whose marker goes before it
    tone: str = ""  # winner, good, bad or quiet
    link: str = ""  # an address
    numbers: Mapping[str, float] = field(default_factory=dict)  # others in its words, unrounded: a CSV column each

    @property
    def lines(self) -> list[str]:
        return [line for line in (self.text, *self.details) if line]


@dataclass(frozen=True)
class Table:
    name: str  # of the downloaded file
    columns: Sequence[str]
    rows: Sequence[Sequence[Entry | str]]
    caption: str = ""
    numeric: Collection[int] = ()  # the columns that are aligned right
    cards: bool = False  # on a phone, each row becomes a card

    def entries(self, column: int) -> list[Entry]:
        return [cell if isinstance(cell, Entry) else Entry(cell) for cell in (row[column] for row in self.rows)]


@dataclass(frozen=True)
class Figures:
    """Figures side by side, with one legend whose entries switch strategies on and off."""

    figures: Sequence[Figure]
    caption: str = ""
    legend: Sequence[Style] = ()
    hidden: Collection[int] = ()  # the keys of the styles that start switched off


@dataclass(frozen=True)
class Illustrated:
    """Blocks beside a picture, or above it where there is no room."""

    blocks: Sequence[Block]
    picture: Figures


@dataclass(frozen=True)
class Fold:
    summary: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Panel:
    title: str
    blocks: Sequence[Block]
    name: str = ""  # in addresses and the names of files, if the title says things that change as runs are added


@dataclass(frozen=True)
class Picker:
    """Shows one choice at a time, and draws no other."""

    label: str
    choices: Sequence[Panel]
    most_printed: int | None = None  # `report --paper` takes only the first so many


@dataclass(frozen=True)
class Widget:
    """Data for the script and the template macro of this name."""

    name: str
    data: dict[str, Any]
    figures: Sequence[Figure] = ()  # for the script to fill


Block = Text | Heading | Table | Figures | Illustrated | Fold | Picker | Widget


@dataclass(frozen=True)
class Section:
    key: str
    short: str  # in the menu
    title: str
    blocks: Sequence[Block]
