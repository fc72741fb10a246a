"""The report's blocks in a terminal."""

import pytest

from cutbench.cli.output.render import print_groups
from cutbench.reports.render.blocks import Entry, Table, Text

NASTY = "[bold]:smile:[/x]\x1b[2J"


@pytest.mark.parametrize(
    "block",
    [NASTY, Text(NASTY), Table("", ["a"], [[NASTY]]), Table("", [NASTY], [["a"]]), Table("", ["a"], [["b"]], NASTY)],
)
def test_users_text_stays_text(capsys, block):
    print_groups([block])
    assert r"[bold]:smile:[/x]\x1b[2J" in capsys.readouterr().out


def test_the_layout(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "60")
    table = Table("", ["rule", "empty", "calls"], [["pool", "", Entry("7")], ["age:20", "", "1,000"]], "Medians.", [2])
    advice = Text("It is fast" + " and fast" * 5 + ".", "Use pool.", terms={"pool": "a rule"})
    print_groups([table], [], [advice, "long " * 20 + "line"])
    assert capsys.readouterr().out.splitlines() == [
        "rule    calls",
        "─────────────",
        "pool        7",
        "age:20  1,000",
        "Medians.",
        "",
        "Use `pool`. It is fast and fast and fast and fast and fast",
        "and fast.",
        "long " * 20 + "line",
    ]
