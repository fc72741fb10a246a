"""A method's own counters go from its result to the database, and out again."""

import csv
import io
import json
from pathlib import Path

import cutbench

NAME = '=1+1,"γ"\x1b[2J\0\udc80'
COUNTERS = {"serious steps": 12, NAME: 0.5}

METHOD = f"""
def counting(model):
    for name, amount in {COUNTERS!a}.items():
        model.count(name, amount)
    while True:
        gap = model.evaluate(model.solve()).value - model.value
        model.cut()
        yield gap
"""


def test_counters_are_stored_merged_and_given_out(cli):
    cutbench.solve(cutbench.family("maxq", 2), db="results.sqlite")
    Path("mine.py").write_text(METHOD)
    printed = json.loads(cli("solve maxq --n 3 --method mine.py:counting --json --db other.sqlite").out)
    assert printed["counters"] == COUNTERS
    Path("study.toml").write_text('family = "maxq"\nn = 4\nmethod = "mine.py:counting"\nupdate = "active"')
    cli("run study.toml --jobs 1 --db other.sqlite")
    cli("merge other.sqlite")
    as_csv = csv.DictReader(io.StringIO(cli("export").out, newline=""))
    for rows in (cutbench.load_runs(), as_csv, json.loads(cli("export --format json").out)):
        assert [json.loads(row["counters"]) for row in rows] == [{}, COUNTERS, COUNTERS]
    assert "counters" not in cli("show 1").out
    shown = cli("show 2").out
    assert '"serious steps": 12' in shown
    assert "\x1b" not in shown
