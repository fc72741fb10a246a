"""From a database to a folder of figures and tables for a paper, with an index that shows them all."""

import difflib
import fnmatch
import logging
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from cutbench import atomic
from cutbench.db.filters import Filters
from cutbench.inputs.errors import InputError
from cutbench.reports.page import read_sections
from cutbench.reports.render import csv_tables, drawings, formats, outline, tex_index, tex_tables
from cutbench.reports.render.blocks import Table, Text
from cutbench.reports.render.outline import Exhibit, Item

INDEX = "index.tex"
_MANY_FIGURES = 30

_log = logging.getLogger(__name__)


def write_paper(db: str | os.PathLike[str], folder: Path, filters: Filters, only: Sequence[str] = ()) -> None:
    """Its own files are replaced, and nothing is deleted. `only` has patterns of the wanted names."""
    earlier = _earlier(folder)
    sections = read_sections(db, filters)
    items: Sequence[Item] = outline.of(sections)
    exhibits = [item for item in items if isinstance(item, Exhibit)]
    if not exhibits:
        cause = "no run passes these filters" if filters.given() else "the database holds no runs"
        raise InputError(f"there is no figure or table to write: {cause}")
    if only:
        exhibits = _matching(exhibits, only)
        # The first screen's warnings, such as that of disturbed runs, hold for every file.
        items = [
            *(block for block in sections[0].blocks if isinstance(block, Text) and block.tone == "warning"),
            *exhibits,
        ]
    tables = sum(isinstance(exhibit.content, Table) for exhibit in exhibits)
    amount = f"{formats.counted(len(exhibits) - tables, 'figure')} and {formats.counted(tables, 'table')}"
    if len(exhibits) - tables > _MANY_FIGURES:
        _log.info(f"Drawing {amount}, which takes a while. --only chooses among them.")
    # All is drawn before anything is replaced, so that Ctrl-C leaves no mixture of old and new.
    files = dict(file for exhibit in exhibits for file in _files(exhibit)) | {INDEX: tex_index.index(items).encode()}
    for path in map(folder.joinpath, files):
        if path.is_dir() or (path.exists() and not os.access(path, os.W_OK)):
            raise InputError(f"cannot replace {path}, which is {'a folder' if path.is_dir() else 'read-only'}")
        if path.is_file() and path.stat().st_size and not _is_own(path, earlier):
            raise InputError(f"{path} is not cutbench's, and would be overwritten: move it, or choose another folder")
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        atomic.write(folder / name, content)
    _log.info(f"Wrote {amount} to {folder}. There, `pdflatex {INDEX}` shows each with its name.")
    if stale := [Path(name).stem for name in earlier if name not in files and (folder / name).exists()]:
        _log.warning(f"Left from the export before, and not renewed: {formats.listed(stale, 4)}.")


def _earlier(folder: Path) -> list[str]:
    """The files that the folder's index shows. A folder that will not do is refused before the drawing starts."""
    nearest = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise InputError(f"cannot write into {folder}: {nearest} is not a folder")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"cannot write into {folder}: the folder {nearest} is read-only")
    if not (folder / INDEX).is_file():
        return []
    text = (folder / INDEX).read_text(encoding="utf-8", errors="replace")
    if not text.startswith(tex_index.SIGNATURE):
        raise InputError(f"{folder / INDEX} is not cutbench's, and would be overwritten: choose another folder")
    return tex_index.files_in(text)


def _is_own(path: Path, earlier: list[str]) -> bool:
    """By its content, since the index lists only the last export. A CSV file has no room for a mark."""
    if path.suffix == ".csv":
        table = path.with_suffix(".tex")
        return _is_own(table, earlier) if table.is_file() else table.name in earlier
    content = path.read_bytes()
    if path.suffix == ".tex":
        return content.startswith((tex_index.SIGNATURE.encode(), tex_tables.SIGNATURE.encode()))
    return drawings.is_own(content)


def _matching(exhibits: list[Exhibit], patterns: Sequence[str]) -> list[Exhibit]:
    """A pattern that finds nothing is an error, or a paper would go on showing an old file."""
    names, wanted = [exhibit.name for exhibit in exhibits], set()
    for pattern in patterns:
        if not (found := fnmatch.filter(names, re.sub(r"\.(pdf|svg|tex|csv)$", "", pattern))):
            (nearest,) = difflib.get_close_matches(pattern, names, n=1, cutoff=0)
            raise InputError(f"no figure or table has a name like {pattern!r}; the nearest is {nearest}")
        wanted |= set(found)
    return [exhibit for exhibit in exhibits if exhibit.name in wanted]


def _files(exhibit: Exhibit) -> Iterator[tuple[str, bytes]]:
    shown = exhibit.content
    if isinstance(shown, Table):
        yield f"{exhibit.name}.tex", tex_tables.latex(shown).encode()
        yield f"{exhibit.name}.csv", csv_tables.csv(shown).encode(errors="backslashreplace")
    else:
        yield from ((f"{exhibit.name}.{ending}", content) for ending, content in drawings.files(shown).items())
