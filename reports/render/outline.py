"""The report as paper has it: every choice and fold is opened, and each figure and table gets a file name."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import assert_never

from cutbench.analysis.data.grouping import digest
from cutbench.reports.render import formats
from cutbench.reports.render.blocks import (
    Block,
    Figures,
    Fold,
    Heading,
    Illustrated,
    Picker,
    Section,
    Table,
    Text,
    Widget,
)
from cutbench.reports.render.figures import Figure, Series

_LONGEST_PART, _HASH = 60, 6  # in letters


@dataclass(frozen=True)
class Title:
    text: str
    depth: int  # 0 for a section's


@dataclass(frozen=True)
class Exhibit:
    """A figure or a table, with the names of its section, of the choices that it lies in, and its own."""

    content: Figure | Table
    path: tuple[str, ...]
    name: str = ""  # of its files


Item = Title | Text | Exhibit


def of(sections: Sequence[Section]) -> list[Item]:
    found: list[Item] = []
    for section in sections:
        own = list(items(section.blocks, (section.key,)))
        found += [Title(section.title, 0), *own] if any(isinstance(item, Exhibit) for item in own) else []
    names = _names([item for item in found if isinstance(item, Exhibit)])
    return [replace(item, name=next(names)) if isinstance(item, Exhibit) else item for item in found]


def items(blocks: Sequence[Block], path: tuple[str, ...]) -> Iterator[Item]:
    for block in blocks:
        match block:
            case Text():
                yield block
            case Heading():
                yield Title(block.text, len(path))
            case Table():
                yield Exhibit(block, (*path, block.name))
            case Figures():
                yield from _figures(block, path)
            case Illustrated():
                yield from items([*block.blocks, block.picture], path)
            case Fold():
                yield Title(block.summary, len(path) + 1)
                yield from items(block.blocks, path)
            case Picker():
                for choice in block.choices[: block.most_printed]:
                    yield Title(f"{block.label}: {choice.title}", len(path))
                    yield from items(choice.blocks, (*path, choice.name or choice.title))
            case Widget():
                pass  # it needs the page's scripts
            case _:
                assert_never(block)


def _figures(block: Figures, path: tuple[str, ...]) -> Iterator[Item]:
    """With the lines that the page starts with, since more could not be read."""
    for figure in block.figures:
        marks = [mark for mark in figure.marks if not (isinstance(mark, Series) and mark.style.key in block.hidden)]
        hidden = [style.name for style in block.legend if style.key in block.hidden and style in figure.styles]
        context = "; ".join(filter(None, [figure.context, f"not drawn: {formats.listed(hidden)}" if hidden else ""]))
        if marks:
            yield Exhibit(replace(figure, marks=marks, context=context), (*path, figure.name))
    if block.figures and block.caption:
        yield Text(block.caption, tone="note")


def _names(exhibits: list[Exhibit]) -> Iterator[str]:
    """A name depends on its path alone, unless two paths would have the same."""
    plain = {one.path: "_".join(map(_slug, one.path)) for one in exhibits}
    takers, seen = Counter(plain.values()), Counter[str]()
    for one in exhibits:
        name = plain[one.path] + ("" if takers[plain[one.path]] == 1 else f"-{digest(repr(one.path), _HASH)}")
        seen[name] += 1
        yield name if seen[name] == 1 else f"{name}_{seen[name]}"


def _slug(text: str) -> str:
    """What any file system and LaTeX take. A hash stands for what is cut off, and for letters without a Latin form."""
    letters = [letter for letter in unicodedata.normalize("NFKD", text.lower()) if not unicodedata.combining(letter)]
    slug = re.sub("[^a-z0-9]+", "-", "".join(letters)).strip("-")
    if 0 < len(slug) <= _LONGEST_PART and not any(letter.isalnum() and not letter.isascii() for letter in letters):
        return slug
    return f"{slug[: _LONGEST_PART - _HASH - 1].rstrip('-')}-{digest(text, _HASH)}".lstrip("-")
