"""Tables as LaTeX and CSV."""

import csv
import io
from pathlib import Path

import numpy as np
import pytest

from cutbench import reports
from cutbench.reports.render import csv_tables
from cutbench.reports.render.blocks import Entry, Table
from cutbench.reports.render.tex_tables import latex
from cutbench.reports.render.tex_text import SPELLINGS
from tests.reports.typesetting import in_article, needs_latex


def random_table(random, foreign="中\n\udc80"):
    """Of any shape, with words of any length and signs."""
    letters = [*map(chr, range(32, 127)), *SPELLINGS, *foreign]

    def pick(choices):
        return choices[random.integers(len(choices))]

    def words(most):
        lengths = random.choice([1, 3, 8, 14, 30], random.integers(1, most + 1))
        return " ".join("".join(pick(letters) for _ in range(length)) for length in lengths)

    def cell(numeric):
        text = f"{random.normal() * 10.0 ** random.integers(-9, 12):,.{pick([2, 8])}g}" if numeric else words(2)
        return pick([Entry(text), Entry(text), Entry(text, details=[words(2)]), "–", "not run", ""])

    numeric = random.random(pick([1, 2, 5, 14])) < 0.5
    rows = [list(map(cell, numeric)) for _ in range(pick([0, 1, 3, 25]))]
    return Table("random", [words(2) for _ in numeric], rows, words(5), np.flatnonzero(numeric).tolist())


@needs_latex
@pytest.mark.parametrize("size", ["10pt", "12pt"])
def test_any_table_fits_an_article(tmp_path, size):
    random = np.random.default_rng(int(size[:2]))
    assert len(in_article(tmp_path, [latex(random_table(random)) for _ in range(20)], size)) > 5


@needs_latex
def test_text_is_printed_and_not_obeyed(tmp_path):
    texts = [r"\input{secret} $x$", "50% & #1", "[1ex] first", "*star", "--n <b>", "a|b", "Moré γ", "中"]
    (tmp_path / "secret.tex").write_text("leaked")
    (page,) = in_article(tmp_path, [latex(Table("t", ["text"], [[text] for text in texts], "caption\n\\stop"))])
    printed = [*texts[:-2], "γ", "[U+4E2D]"]
    assert [text for text in printed if text not in page] == []


@needs_latex
def test_a_long_and_wide_table_loses_no_cell_and_repeats_its_headings(tmp_path):
    columns = ["row", *(f"{source}: measure{k}" for source in ("alpha", "beta", "gamma", "delta") for k in range(3))]
    rows = [[f"r{row}x", *(f"{row}{column:02}00" for column in range(12))] for row in range(1, 121)]
    pages = in_article(tmp_path, [latex(Table("t", columns, rows, numeric=range(1, 13)))])
    assert len(pages) > 3
    assert all("measure0 measure1 measure2" in page for page in pages)
    text = " ".join(pages)
    for row in rows:
        assert f"{row[0]} {' '.join(row[1:4])}" in text
        assert " ".join(row[-3:]) in text
    assert text.count("r120x") == 2


@needs_latex
def test_empty_columns_go_and_constant_ones_become_a_note(tmp_path):
    rows = [["active", "dense", "", "-2e-06"], ["reset", "dense", "–", "3"]]
    (page,) = in_article(tmp_path, [latex(Table("t", ["rule", "master", "label", "gap"], rows, numeric=[3]))])
    assert "rulegapactive−2·10−6reset3Ineveryrow,master:dense." in page.replace(" ", "")


@needs_latex
@pytest.mark.parametrize(("options", "packages"), [("twocolumn", None), ("12pt", "")])
def test_a_table_in_a_float_wraps_its_words_and_needs_no_package(tmp_path, options, packages):
    words = [f"word{k}x" for k in range(40)]
    table = latex(Table("t", ["rule", "verdict"], [["active", Entry(" ".join(words), details=["below"])]]))
    first, rest = table.split("\n", 1)
    floated = f"{first}\n\\begin{{table}}\\caption{{Mine.}}\n{rest}\\end{{table}}"
    (page,) = in_article(tmp_path, [floated], options, packages)
    assert f"active {' '.join(words)} below" in page


def test_latex_can_spell_every_sign_that_the_report_uses():
    sources = (path.read_text(encoding="utf-8") for path in Path(reports.__file__).parent.rglob("*.py"))
    assert {letter for source in sources for letter in source if not letter.isascii()} - SPELLINGS.keys() == set()


def test_a_csv_column_holds_numbers_or_words_and_no_formula():
    rows = [
        [Entry("=1+1", details=["-x"]), Entry("-0.33 ± 0.10", -1 / 3, numbers={"error": 0.1})],
        ["a,b", Entry("> 5", numbers={"at least": 5.25})],
        ["–", "–"],
    ]
    assert list(csv.reader(io.StringIO(csv_tables.csv(Table("t", ["@name", "p"], rows))))) == [
        ["'@name", "'@name: note", "p", "p: error", "p: at least", "p: note"],
        ["'=1+1", "'-x", "-0.3333333333", "0.1", "", ""],
        ["a,b", "", "", "", "5.25", "> 5"],
        [""] * 6,
    ]
