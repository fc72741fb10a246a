"""A method's own counters go from its result to the database, and out again."""

import csv
import io
import json
import math
from dataclasses import replace

import cutbench
from cutbench.studies.loading.sources import LoadedProblem

NAME = '=1+1,"γ"\x1b[2J\0\udc80'
COUNTERS = {"serious steps": 12, NAME: 0.5, "worst": math.inf}


def test_counters_are_stored_merged_and_given_out(cli, monkeypatch):
    cutbench.solve(cutbench.family("maxq", 2), db="results.sqlite")
    run = LoadedProblem.run
    monkeypatch.setattr(LoadedProblem, "run", lambda *given: replace(run(*given), counters=COUNTERS))
    printed = json.loads(cli("solve maxq --n 3 --json --db other.sqlite").out, parse_constant=str)
    assert printed["counters"] == COUNTERS | {"worst": None}
    cli("merge other.sqlite")
    as_csv = csv.DictReader(io.StringIO(cli("export").out, newline=""))
    for rows in (cutbench.load_runs(), as_csv, json.loads(cli("export --format json").out)):
        assert [json.loads(row["counters"]) for row in rows] == [{}, COUNTERS]
    assert "counters" not in cli("show 1").out
    shown = cli("show 2").out
    assert '"serious steps": 12' in shown
    assert "\x1b" not in shown
