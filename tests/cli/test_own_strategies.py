"""Users' rules and schedules with parameters, from a study to the command that repeats a run."""

import functools
import json
import runpy
import shlex

import pytest

import cutbench
from tests.cli.watching import rows

pytestmark = pytest.mark.usefixtures("without_workers")

OWN = """
    def young(cuts, k=1, note=""):
        return cuts.active | (cuts.age <= k)

    def falling(k, threshold, quality, n, Ratio):
        return threshold / Ratio

    def level_one(cuts):
        return cuts.active
"""
STUDY = """
    family = "weighted-ball"
    n = 3
    method = { name = 3.3, region_update = { name = "own.py:young", k = 2 } }
    options = { region_schedule = "own.py:falling(Ratio=4)" }
    update = [
        { name = "own.py:young", k = 3 }, { name = "own.py:young", note = "a, 'b')", k = 40 }, "own.py:young(k=3)",
    ]
    schedule = { name = "own.py:falling", Ratio = 2.5 }
"""
LONG = """young(k=40, note="a, 'b')")"""


@pytest.fixture(autouse=True)
def _own_file(write, _in_own_folder):
    write("own.py", OWN)


def test_parameters_reach_the_functions_name_the_runs_and_are_repeated(cli, write):
    write("study.toml", STUDY)
    assert "2 runs: 2 solved" in cli("run study.toml --jobs 1").out
    short, long = rows()
    assert [(row["update"], row["schedule"]) for row in (short, long)] == [
        (name, "falling(Ratio=2.5)") for name in ("young(k=3)", LONG)
    ]
    options = json.loads(short["options"])
    assert (options["region_update"], options["region_schedule"]) == ("young(k=2)", "falling(Ratio=4)")

    young, falling = (runpy.run_path("own.py")[name] for name in ("young", "falling"))
    direct = cutbench.solve(
        cutbench.family("weighted-ball", 3),
        method="3.3",
        update=functools.partial(young, k=40),
        schedule=functools.partial(falling, Ratio=2.5),
        region_update=functools.partial(young, k=2),
        region_schedule=functools.partial(falling, Ratio=4),
    )
    assert (long["iterations"], long["peak_cuts"]) == (direct.iterations, direct.peak_cuts)
    assert long["peak_cuts"] > short["peak_cuts"]

    command = shlex.split(cli("show 2").out.splitlines()[-1])
    assert "Running 1 again: --rerun" in cli("", *command[3:], "--dry-run").err
    filters = {"young": 2, "young( k=3 )": 1, "own.py:young(k=3)": 1, f"young(k=3),{LONG}": 2}
    for typed, count in filters.items():
        assert len(cutbench.load_runs(update=typed)) == count
        assert f"{count} already recorded, 0 to do" in cli("run study.toml --dry-run --update", typed).err


def test_the_command_line_spelling(cli):
    printed = json.loads(cli("solve maxq --n 2 --method 2.1 --json --update", "own.py:young(note=x,k=2)").out)
    assert (printed["status"], printed["update"]) == ("solved", "young(k=2, note='x')")
    plan = cli("run --family maxq --method 2.1 --dry-run --update", "own.py:young(k=2,note=x),reset,own.py:young").out
    assert [line.split("  divide")[0].split("dense")[1].strip() for line in plan.splitlines()[1:]] == [
        *("young(k=2, note='x')", "reset", "young")
    ]


@pytest.mark.parametrize(
    ("update", "said"),
    [
        ('"own.py:young(3)"', "write young(KEY=VALUE"),
        ('{ name = "own.py:young(k=1)", k = 2 }', "k of young is given twice"),
        ('{ name = "own.py:young", "a b" = 2 }', "'a b' cannot be the name of a parameter"),
        ('{ name = "age", k = 2 }', 'as in "age:5"'),
        ("{ k = 2 }", 'needs name = "file.py:name"'),
    ],
)
def test_a_mistake_is_named(cli, write, update, said):
    write("study.toml", f"family = 'maxq'\nupdate = {update}")
    assert said in cli("run study.toml", status=2).err
