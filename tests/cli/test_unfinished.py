"""A study that was stopped says so, in the report and in the terminal, until it is resumed or abandoned."""

from pathlib import Path

import pytest

from cutbench.studies.results import record
from tests.reports.made_up import Page

pytestmark = pytest.mark.usefixtures("without_workers")

STUDY = "family = ['maxq', 'maxl']\nmethod = 2.1\nn = 3\nupdate = ['keep-all', 'active']\nrepeat = 3"


@pytest.fixture(autouse=True)
def _stopped(cli, write, monkeypatch):
    """After 5 of 12 runs."""
    write("mine.toml", STUDY)
    stored, store = [], record.store

    def at_most_five(*arguments):
        if len(stored) == 5:
            raise KeyboardInterrupt
        stored.append(store(*arguments))
        return stored[-1]

    with monkeypatch.context() as patch:
        patch.setattr(record, "store", at_most_five)
        assert "5 of 12 runs recorded" in cli("run mine.toml", status=130).err


def answer(cli, words=""):
    cli(f"report {words}")
    return Page(Path("report.html")).sections["answer"]


def test_it_says_what_is_missing_and_how_to_resume(cli):
    text = answer(cli)
    assert text.startswith("Which cuts should I keep? Unfinished: 5 of 12 runs. Missing: 4 on max")
    assert "To resume: python -m cutbench run mine.toml Try" in text
    assert "of 6 runs" in answer(cli, "--family maxq")
    cli("report --paper out")
    assert "Unfinished: 5 of 12 runs" in Path("out/index.tex").read_text(encoding="utf-8")


@pytest.mark.parametrize("words", ["run mine.toml", "run mine.toml --jobs 1"])
def test_resuming_it_ends_that(cli, words):
    cli(words)
    assert "Unfinished" not in answer(cli)


def test_it_can_be_abandoned_when_its_file_is_gone(cli):
    Path("mine.toml").unlink()
    assert "python -m cutbench run mine.toml --abandon" in cli("run other.toml --abandon", status=2).err
    cli("run --abandon ./mine.toml --jobs 1")
    assert ("Unfinished" in answer(cli), "5 runs" in answer(cli)) == (False, True)


def test_a_part_of_it_does_not_finish_it(cli):
    assert "Unfinished" not in cli("run mine.toml --family maxq").out
    assert "Unfinished: " in cli("run mine.toml --update active").out
    assert "Unfinished" in answer(cli)


@pytest.mark.parametrize("words", ["run mine.toml", "run ./mine.toml --jobs=1 --table"])
def test_a_study_that_was_cut_down_to_its_recorded_runs_is_finished(cli, write, words):
    cli("run mine.toml --update keep-all --repeat 1")  # which five were recorded depends on the threads
    write("mine.toml", STUDY.replace("repeat = 3", "").replace(", 'active'", ""))
    assert "0 to do" in cli(words).err
    assert "Unfinished" not in answer(cli)


def test_a_merge_keeps_the_plan_once_and_may_complete_it(cli):
    for _ in range(2):
        cli("merge results.sqlite --db all.sqlite")
    assert answer(cli, "--db all.sqlite").count("Unfinished: 5 of 12") == 1
    cli("run mine.toml --db rest.sqlite")
    cli("merge rest.sqlite --db all.sqlite")
    assert "Unfinished" not in answer(cli, "--db all.sqlite")
