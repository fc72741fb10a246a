"""A table as LaTeX, for the page, for `report --paper` and for `export`. LaTeX measures it, and fits it to the line."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from cutbench.reports.render.blocks import BLANKS, NOT_RUN, Pieces, Table
from cutbench.reports.render.tex_text import LONGEST_WORD, escaped, typeset

SIGNATURE = r"% Needs \usepackage{booktabs"
_FIRST_LINE = SIGNATURE + ",longtable} for its finer rules, and to break across pages outside a float.\n"

_LETTERS_A_LINE = 78  # in \footnotesize, in a 12 pt article
_GAP = 2  # between two columns, in letters

# \wrap breaks a cell's lines at \room, and is as wide as the widest of them, so that no word sticks out.
# \fit narrows \room until the table fits the line, and takes a smaller font only if that is not enough.
# A float defines \@captype. Heights are compared as numbers, since a long table exceeds the largest dimension.
_MACROS = r"""\par{\centering\footnotesize \tabcolsep=.45em \hyphenpenalty=10000 \def\detail{\endgraf\scriptsize}
\providecommand\toprule{\hline}\providecommand\midrule{\hline}\providecommand\bottomrule{\hline}
\def\widest{\setbox0\lastbox \ifvoid0 \else \setbox0\hbox{\unhbox0}\ifdim\wd0>\dimen1 \global\dimen1=\wd0 \fi
  \unskip\unskip\unskip\unpenalty \expandafter\widest \fi}
\def\wrap#1#2#3{\global\dimen1=0pt \setbox0\vbox{\hsize\room \hfuzz\maxdimen \raggedright#3\endgraf\widest}%
  \setbox0\hbox{\parbox[#1]{\dimen1}{\if#2r\raggedleft\else\raggedright\fi \strut#3\strut}}%
  \ifdim\dp0>\baselineskip \dp0=\dimexpr\dp0+3pt\relax \fi \leavevmode\box0\relax}
\def\narrow{\setbox2\hbox{\short}\ifdim\wd2>\linewidth \ifdim\room>1em
  \edef\room{\the\dimexpr\room*7/8}\expandafter\expandafter\expandafter\narrow \fi\fi}
\def\fit#1#2#3{\def\short{\begin{tabular}[b]{@{}#1@{}}\toprule#2\midrule#3\bottomrule\end{tabular}}%
  \edef\room{\the\linewidth}\narrow \ifdim\wd2>\linewidth \scriptsize\narrow \fi
  \ifdim\wd2>\linewidth \tiny\let\detail\endgraf \narrow \fi
  \ifdefined\longtable \ifcsname @captype\endcsname \else \ifnum\ht2>\numexpr\textheight*3/4\relax
    \def\short{\begin{longtable}{@{}#1@{}}\toprule#2\midrule\endhead\bottomrule\endfoot#3\end{longtable}}%
  \fi\fi\fi \short\par\smallskip}
"""

Cell = tuple[str, ...]  # its lines
Frame = list[str | list[int]]  # text, and wherever rows go, the indices of their columns


@dataclass(frozen=True)
class Column:
    heading: str
    numeric: bool
    cells: Sequence[Cell]

    @property
    def side(self) -> str:
        return "r" if self.numeric else "l"

    @cached_property
    def least(self) -> int:
        """In letters. Text breaks between words, and a number stays with its signs."""
        distinct = set(self.cells)
        words = [word for line in (self.heading, *map(" ".join, distinct)) for word in line.split(" ")]
        numbers = [cell[0] for cell in distinct if cell and self.numeric]
        return min(max(map(len, words + numbers)), LONGEST_WORD)

    def latex(self, cell: Cell) -> str:
        return self.wrapped(map(typeset, cell) if self.numeric else cell, "t")

    def wrapped(self, lines: Iterable[str], position: str) -> str:
        text = r" \detail ".join(map(escaped, lines))
        may_break = " " in text or r"\allowbreak" in text
        return rf"\wrap {position}{self.side}{{{text}}}" if may_break else text


def latex(table: Table) -> str:
    return "".join(map("".join, pieces(table)))


def pieces(table: Table) -> Pieces:
    columns = [
        Column(heading, index in table.numeric, [tuple(entry.lines) for entry in table.entries(index)])
        for index, heading in enumerate(table.columns)
    ]
    return filled(frame(columns, table.caption), columns)


def frame(columns: Sequence[Column], caption: str = "", *, keep_all: bool = False) -> Frame:
    """Unless all are kept, empty columns are left out, and those that are the same in every row become a note."""
    shown, facts = [], []
    for index, column in enumerate(columns[1:], 1):
        distinct = set(column.cells)
        is_empty = all(line in BLANKS for cell in distinct for line in cell)
        if keep_all or not (is_empty or len(distinct) == 1 < len(column.cells)):
            shown.append(index)
        elif not is_empty:
            facts.append(f"{column.heading}: {', '.join(column.cells[0])}")
    found: Frame = [_FIRST_LINE, f"% {escaped(caption)}\n" if caption else "", _MACROS]
    for part in _parts(columns, shown):
        sides = "".join(columns[index].side for index in part)
        headings = " & ".join(columns[index].wrapped([columns[index].heading], "b") for index in part)
        found += [f"\\fit{{{sides}}}{{{headings} \\\\}}{{\n", part, "}\n"]
    return [*found, escaped(f"In every row, {'; '.join(facts)}.") if facts else "", "\\par}\n"]


def filled(frame: Frame, columns: Sequence[Column]) -> Pieces:
    """A row that has nothing to say in a later part is left out there."""

    def row(part: list[int], k: int) -> str:
        is_idle = all(line in (*BLANKS, NOT_RUN) for index in part[1:] for line in columns[index].cells[k])
        if is_idle and part is not first:
            return ""
        return " & ".join(columns[index].latex(columns[index].cells[k]) for index in part) + " \\\\\n"

    first, count = next(part for part in frame if isinstance(part, list)), len(columns[0].cells)
    return [part if isinstance(part, str) else [row(part, k) for k in range(count)] for part in frame]


def _parts(columns: Sequence[Column], shown: list[int]) -> list[list[int]]:
    """Columns that cannot stand side by side go on in another table, which repeats the first."""

    def fits(part: list[int]) -> bool:
        return sum(columns[index].least + _GAP for index in part) - _GAP <= _LETTERS_A_LINE

    # Those with one subject, as in "dense: iterations" and "dense: time", stay together.
    subjects = [column.heading.partition(": ")[0] for column in columns]
    parts = [[0]]
    for index in shown:
        group = [other for other in shown if other >= index and subjects[other] == subjects[index]]
        if not fits(parts[-1] + (group if fits([0, *group]) else [index])):
            parts.append([0])
        parts[-1].append(index)
    return parts
