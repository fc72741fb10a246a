"""The figure of a run's error against the book's bound."""

import numpy as np
import pytest

from cutbench import family, solve
from cutbench.db.connection import connect
from cutbench.db.filters import Filters
from cutbench.reports.report import read_report
from cutbench.reports.sections import rate


def section_of(db):
    with connect(db) as database:
        return rate.section(read_report(database, Filters()))


def test_it_draws_the_distance_and_the_root_of_the_threshold(tmp_path):
    result = solve(family("box-quadratic", 3), method="2.1", schedule="divide:4", db=tmp_path / "a.db")
    (panel,) = section_of(tmp_path / "a.db").blocks[1].choices
    (figure,) = panel.blocks[0].figures
    bound, distance = figure.marks
    assert distance.y == pytest.approx(np.linalg.norm(result.main_iterates, axis=1))  # the minimiser is 0
    assert bound.y[1:6] == pytest.approx(bound.y[:5] / 2)
    assert bound.y[0] ** 2 == pytest.approx(result.trace["quality"][0])  # μ is 1


def test_without_a_known_minimiser_or_without_updates_there_is_no_section(tmp_path):
    solve(family("minimax", 3), method="2.1", db=tmp_path / "a.db")
    solve(family("box-quadratic", 3), method="2.1", update="keep-all", db=tmp_path / "a.db")
    assert section_of(tmp_path / "a.db") is None
