"""From a report's sections to a folder of figures and tables for a paper, with an index that shows them all."""

import difflib
import fnmatch
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from cutbench import atomic
from cutbench.inputs.errors import InputError
from cutbench.reports.page import Progress
from cutbench.reports.render import csv_tables, drawings, formats, outline, tex_index, tex_tables
from cutbench.reports.render.blocks import Section, Table, Text
from cutbench.reports.render.outline import Exhibit, Item

INDEX = "index.tex"

# What a paper usually needs, by the first screen's subject. Each stands for the first exhibit whose name ends so.
_USUAL = {
    "strategies": ("by-family", "_ratios", "time-(against-n|by-strategy)", "(violation|bound)-against-[a-z]+"),
    "methods": ("time_by-problem", "misses", "error-against-oracle-calls", "error-against-time", "data-profile"),
}


def write_paper(sections: list[Section], folder: Path, only: Sequence[str], progress: Progress) -> str:
    """Its own files are replaced, and nothing is deleted. `only` has patterns of the wanted names. Says what it did."""
    earlier = earlier_files(folder)
    items: Sequence[Item] = outline.of(sections)
    every = [item for item in items if isinstance(item, Exhibit)]
    if not every:
        cause = next(block for block in sections[0].blocks if isinstance(block, Text) and block.tone == "headline")
        raise InputError(f"there is no figure or table to write: {cause.lead[0].lower()}{cause.lead[1:-1]}")
    exhibits = _matching(every, only) if only else _usual(every)
    if len(exhibits) < len(every):
        # The warnings of the first screen and the caveats hold for every file.
        ends = (item for one in (sections[0], sections[-1]) for item in outline.items(one.blocks, ()))
        items = [*(item for item in ends if isinstance(item, Text) and item.tone == "warning"), *exhibits]
    # All is drawn before anything is replaced, so that Ctrl-C leaves no mixture of old and new.
    files = {INDEX: tex_index.index(items).encode()}
    for done, exhibit in enumerate(exhibits):
        progress(done, len(exhibits), f"drawing {exhibit.name}")
        files |= _files(exhibit)
    for path in map(folder.joinpath, files):
        if path.is_dir() or (path.exists() and not os.access(path, os.W_OK)):
            raise InputError(f"cannot replace {path}, which is {'a folder' if path.is_dir() else 'read-only'}")
        if path.is_file() and path.stat().st_size and not _is_own(path, earlier):
            raise InputError(f"{path} is not cutbench's, and would be overwritten: move it, or choose another folder")
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        atomic.write(folder / name, content)
    tables = sum(isinstance(exhibit.content, Table) for exhibit in exhibits)
    amount = f"{formats.counted(len(exhibits) - tables, 'figure')} and {formats.counted(tables, 'table')}"
    lines = [f"Wrote {amount} to {folder}. There, `pdflatex {INDEX}` shows each with its name."]
    if not only:
        lines += [*(f"  {exhibit.name}" for exhibit in exhibits), f"--only '*' writes all {len(every):,}."]
    if stale := [Path(name).stem for name in earlier if name not in files and (folder / name).exists()]:
        lines.append(f"Left from the export before, and not renewed: {formats.listed(stale, 4)}.")
    return "\n".join(lines)


def _usual(every: list[Exhibit]) -> list[Exhibit]:
    """With the runs that the user has named."""
    subject = next((one.name.split("_")[1].split("-")[0] for one in every if one.name.endswith("glance")), "strategies")
    # The profiles over all families come before those of single ones.
    fitting = (one for one in every if isinstance(one.content, Table) or one.content.subject in ("", subject))
    names = sorted((one.name for one in fitting), key=lambda name: not name.startswith("profiles"))
    names = [name for name in names if not name.startswith("evidence" if subject == "methods" else "methods")]
    endings = ["glance", *_USUAL[subject], "performance-profile-of-time"]
    wanted = {next((name for name in names if re.search(f"{ending}$", name)), "") for ending in endings}
    return [one for one in every if one.name in wanted or re.match(r"runs_\d", one.name)] or every[:1]


def earlier_files(folder: Path) -> list[str]:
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
    """By its content, since the index lists only the last export. A table's CSV has no room for a mark."""
    content, table = path.read_bytes(), path.with_suffix(".tex")
    if path.suffix == ".csv":
        is_figures = re.match(rb"curve,.*,unfinished\r?\n", content) is not None
        return is_figures or (_is_own(table, earlier) if table.is_file() else table.name in earlier)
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
        if points := csv_tables.of_figure(shown):
            yield f"{exhibit.name}.csv", points.encode(errors="backslashreplace")
