"""Reading a TIME file: which rows and columns belong to the second stage."""

from dataclasses import dataclass
from typing import NamedTuple

from cutbench.problems.formats.mps import reader
from cutbench.problems.formats.mps.content import Content
from cutbench.problems.formats.mps.reader import Refusal, Split, shown
from cutbench.problems.formats.smps.records import Reader


@dataclass(frozen=True)
class Periods:
    names: list[str]  # two, in capitals
    rows: dict[str, int]  # those of the second stage, without N rows, and their numbers in it
    columns: dict[str, int]


class _Start(NamedTuple):
    column: str
    row: str
    line: int


def parse(text: str, core: Content) -> Periods:
    # Fixed format goes first, since a free reading would take a card's number for the end of a period's name.
    return reader.in_either_format(lambda split: _TimeReader(core, split).periods(text), (reader.fixed, str.split))


def period_number(names: list[str], words: list[str]) -> int:
    if (name := _joined(words)).upper() not in names:
        raise Refusal(f"the period {shown(name)} is not among the TIME file's PERIODS: {', '.join(names) or 'none'}")
    return names.index(name.upper())


def _joined(words: list[str]) -> str:
    """A period's name may hold blanks, in free format too."""
    return " ".join(" ".join(words).split())


class _TimeReader(Reader):
    kind = "TIME"
    holds = "section of a TIME file"
    sections = ("PERIODS", "ROWS", "COLUMNS")

    def __init__(self, core: Content, split: Split) -> None:
        super().__init__(core, split)
        self.names: list[str] = []
        self.lines: list[int] = []
        self.starts: list[_Start] = []
        self.says_explicit = False
        self.listed: dict[str, dict[str, int]] = {"ROWS": {}, "COLUMNS": {}}

    def open(self, arguments: list[str]) -> None:
        """The lines tell an implicit file from an explicit one. The word after PERIODS may be anything."""
        self.says_explicit = "EXPLICIT" in arguments
        if self.section != "PERIODS" and self.starts:
            raise Refusal(f"PERIODS gives each period's first row and column, so {self.section} cannot follow")

    def take(self, words: list[str]) -> None:
        if self.section == "PERIODS":
            self._period(words)
            return
        self.expect(words, len(words) > 1, "a name and its period")
        name = self.row(words[0]) if self.section == "ROWS" else self.column(words[0])
        period = period_number(self.names, words[1:])
        if self.listed[self.section].setdefault(name, period) != period:
            raise Refusal(f"{shown(name)} is already in another period")

    def _period(self, words: list[str]) -> None:
        if self.starts or (not self.names and self._is_start(words)):
            self.expect(words, len(words) > 2, "a column, a row and a period, or in an explicit file only the period")
            self.starts.append(_Start(self.column(words[0]), self.row(words[1]), self.line))
            words = words[2:]
        if (name := _joined(words)).upper() in self.names:
            raise Refusal(f"the period {shown(name)} is named twice")
        self.names.append(name.upper())
        self.lines.append(self.line)

    def _is_start(self, words: list[str]) -> bool:
        """Whether the first line holds more than a period's name."""
        if len(words) > 1 and words[0] in self.core.columns and words[1] in self.core.rows:
            return True
        return len(words) > 2 and not self.says_explicit

    def periods(self, text: str) -> Periods:
        self.read(text)
        if len(self.names) > 2:
            raise Refusal(
                f"the model has {len(self.names)} stages, and cutbench solves only two-stage models. "
                "Merge the later periods into one, or use a multistage solver",
                self.lines[2],
            )
        if len(self.names) < 2:
            raise Refusal(f"PERIODS must name two periods, but names {len(self.names)}", self.line)
        rows, columns = self._implicit() if self.starts else self._explicit()
        if len(columns) in (0, len(self.core.columns)):
            raise Refusal(f"the {'first' if columns else 'second'} period has no columns", self.lines[not columns])
        rows = [name for name in rows if self.core.rows[name].kind != "N"]
        return Periods(self.names, {row: i for i, row in enumerate(rows)}, {name: j for j, name in enumerate(columns)})

    def _implicit(self) -> tuple[list[str], list[str]]:
        first, second = self.starts
        rows, columns = list(self.core.rows), list(self.core.columns)
        # A first period may start at the objective, wherever that stands.
        opening = rows[: rows.index(first.row)] if self.core.rows[first.row].kind != "N" else []
        early = columns[: columns.index(first.column)] + [name for name in opening if self.core.rows[name].kind != "N"]
        if early:
            raise Refusal(
                f"{shown(early[0])} comes before the start of the first period in the core file, which must list its "
                "rows and columns period by period",
                first.line,
            )
        return rows[rows.index(second.row) :], columns[columns.index(second.column) :]

    def _explicit(self) -> tuple[list[str], list[str]]:
        rows = [name for name, row in self.core.rows.items() if row.kind != "N"]
        return self._later("ROWS", rows), self._later("COLUMNS", list(self.core.columns))

    def _later(self, section: str, names: list[str]) -> list[str]:
        for name in names:
            if name not in self.listed[section]:
                raise Refusal(f"{shown(name)} of the core file has no period; list it under {section}", self.line)
        return [name for name in names if self.listed[section][name]]
