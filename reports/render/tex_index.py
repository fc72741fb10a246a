"""A LaTeX article that shows every file of `report --paper` under its name, among the report's words."""

import re
from collections.abc import Sequence

from cutbench.reports.render.blocks import Table, Text
from cutbench.reports.render.outline import Exhibit, Item, Title
from cutbench.reports.render.tex_text import escaped

SIGNATURE = "% Written by cutbench report --paper, which will replace it."

# Nothing floats, so that each exhibit stays with its words. The margins leave room for two figures side by side.
_PREAMBLE = r"""
\documentclass[a4paper]{article}
\usepackage[margin=19mm]{geometry}
\usepackage{booktabs,graphicx,longtable}
\setlength{\parindent}{0pt}
\setlength{\parskip}{4pt plus 2pt}
\setcounter{secnumdepth}{0}
\setcounter{tocdepth}{1}
\newcommand{\filename}[1]{{\scriptsize\sffamily #1\par}}
\newcommand{\showfigure}[3]{%
  \begin{minipage}[t]{84mm}\raggedright\vspace{6pt}\includegraphics{#1}\par
  {\footnotesize #3\par}\filename{#2}\vspace{4pt}\end{minipage}\hspace{3mm}\ignorespaces}
\begin{document}
\raggedright
"""
_LEVELS = ("section", "subsection", "subsubsection")


def index(items: Sequence[Item]) -> str:
    contents = "\\tableofcontents\n" if any(isinstance(item, Title) for item in items) else ""
    return SIGNATURE + _PREAMBLE + contents + "".join(map(_item, items)) + "\n\\end{document}\n"


def files_in(text: str) -> list[str]:
    return re.findall(r"^\\(?:input|showfigure)\{([\w.-]+)\}", text, re.MULTILINE)


def _item(item: Item) -> str:
    match item:
        case Title():
            return f"\n\\{_LEVELS[min(item.depth, 2)]}{{{escaped(item.text)}}}\n"
        case Text():
            return _paragraph(item)
        case Exhibit():
            return _exhibit(item)


def _exhibit(exhibit: Exhibit) -> str:
    name, shown = exhibit.name, exhibit.content
    if isinstance(shown, Table):
        label = f"\n\\medskip\\filename{{{escaped(name)}}}\\nopagebreak\n"
        return f"{label}\\input{{{name}.tex}}\n{_paragraph(Text(shown.caption, tone='note'))}"
    return f"\\showfigure{{{name}.pdf}}{{{escaped(name)}}}{{{escaped(shown.description)}}}\n"


def _paragraph(text: Text) -> str:
    lead = f"\\textbf{{{escaped(text.lead)}}} " if text.lead else ""
    size = "\\footnotesize " if text.tone == "note" else ""
    return f"\n{{{size}{lead}{escaped(text.text)}\\par}}\n"
