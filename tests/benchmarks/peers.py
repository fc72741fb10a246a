"""The study `peers` beside Clarabel, for docs/reference/performance.md: python -m tests.benchmarks.peers

Prints Markdown. Progress goes to standard error.
"""

import argparse
import importlib.util
import math
import statistics
import tempfile
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

from threadpoolctl import threadpool_limits

from cutbench.analysis.stats.accuracy import references_of
from cutbench.analysis.stats.findings import Findings
from cutbench.analysis.stats.metrics import CALLS, TIME
from cutbench.cli.output.progress import progress_of_runs
from cutbench.cli.output.time_to_accuracy import accuracy_of, at_largest_n, spent
from cutbench.db.connection import connect
from cutbench.db.reading import read_runs
from cutbench.db.writing import standings
from cutbench.solver.methods import METHODS
from cutbench.studies.execution.backends import LocalBackend, ask
from cutbench.studies.execution.recheck import Recheck
from cutbench.studies.execution.runner import run_all
from cutbench.studies.planning.plan import make_plan
from cutbench.studies.planning.resume import reconcile
from cutbench.studies.spec.study import Choice
from cutbench.studies.spec.study_file import load_study

STUDY = load_study("peers")
ENTRANTS = STUDY.blocks[0]
FAMILIES = [choice.name for choice in ENTRANTS.family]
COLUMNS = list(dict.fromkeys(choice.name for choice in ENTRANTS.method))


class Line(NamedTuple):
    family: str
    column: str
    accuracy: float
    reached: list  # the runs up to the accuracy
    proven: list  # the whole runs; none for an outside solver


def installed(package):
    return importlib.util.find_spec(package) is not None


def measured(study, db):
    """The study's runs, of which it makes those that the database lacks, and a line for each competitor."""
    with connect(db, write=True) as database:
        planned = reconcile(make_plan(study), standings(database, study.label))
        if missing := [run for run in planned if run.reason]:
            with progress_of_runs(len(missing)) as finished:
                backend = LocalBackend(1)
                recheck = Recheck((), None, lambda task: ask(backend, task))  # built-in code needs no check
                run_all(missing, backend, database, study=study.name, command="", recheck=recheck, finished=finished)
        runs = read_runs(database, ids=[run.id for run in planned])
        lines = []
        for met in Findings(runs, references_of(database, runs)).methods:
            for one, reached, whole in at_largest_n(met):
                column, proven = one.method if one.method in COLUMNS else "auto", [] if one.is_outside else whole
                lines.append(Line(met.comparison.setting.family, column, accuracy_of(met), reached, proven))
        return runs, [line for line in lines if line.reached]


def clarabel_seconds(runs, tol, rtol):
    """The median over the problems of these runs."""
    from tests.benchmarks import conic_peer

    times = []
    for run in {run.problem_hash: run for run in runs}.values():
        seeds = {name: run.parameters[name] for name in ("shift", "seed") if name in run.parameters}
        with threadpool_limits(1):
            times.append(conic_peer.seconds(run.family, run.n, tol, rtol, **seeds))
    return statistics.median(times)


def cells(lines, measure, others=()):
    """A solver that entered with several settings gets its best. The least of a row is bold."""

    def number(value):
        return "–" if math.isinf(value) else f"{value:,.0f}" if measure is CALLS else f"{value:.2g}"

    best = {}
    for line in sorted(lines, key=lambda line: spent(line.reached, measure)):
        best.setdefault(line.column, line)
    values = [spent(best[name].reached, measure) if name in best else None for name in COLUMNS] + [*others]
    least = min((value for value in values if value is not None), default=None)
    texts = ["" if v is None else f"**{number(v)}**" if v == least < math.inf else number(v) for v in values]
    for place, name in enumerate(COLUMNS):
        if name in best and best[name].proven and math.isfinite(values[place]):
            texts[place] += f" ({number(spent(best[name].proven, measure))})"
    return texts


def print_table(heads, rows):
    for row in (heads, ["---", *["---:"] * (len(heads) - 1)], *rows):
        print(f"| {' | '.join(row)} |")
    print()


def main(argv=None):
    parser = argparse.ArgumentParser(prog="python -m tests.benchmarks.peers", description=__doc__)
    parser.add_argument("--family", nargs="+", choices=FAMILIES, default=FAMILIES, metavar="NAME")
    parser.add_argument("--n", type=int, default=ENTRANTS.n[0], choices=range(2, 201), metavar="N")
    parser.add_argument("--shift", nargs="+", type=int, default=ENTRANTS.seed, choices=range(10**6), metavar="SEED")
    parser.add_argument("--repeat", type=int, default=1, choices=range(1, 100), metavar="N")
    parser.add_argument("--db", help="take the runs that `run peers` recorded here, and add any that are missing")
    args = parser.parse_args(argv)
    chosen = {"family": tuple(map(Choice, args.family)), "n": (args.n,), "seed": tuple(args.shift)}
    with tempfile.TemporaryDirectory() as folder:
        runs, lines = measured(STUDY.overridden(chosen | {"repeat": args.repeat}), args.db or Path(folder, "peers.db"))

    conic = installed("clarabel") and installed("scipy")
    asked, calls, seconds = max(runs, key=lambda run: run.tol), [], []
    for name in args.family:
        own = [line for line in lines if line.family == name]
        coarser = [line.accuracy for line in own if line.accuracy > asked.tol]
        title = f"`{name}`" + (f", to {coarser[0]:g} only" if coarser else "")
        others = [clarabel_seconds([run for run in runs if run.family == name], asked.tol, asked.rtol)] if conic else []
        calls.append([title, *cells(own, CALLS)])
        seconds.append([title, *cells(own, TIME, others)])
    names = [f"`{name}`" for name in COLUMNS]
    print_table(["oracle calls", *names], calls)
    print_table(["seconds", *names, *["Clarabel"] * conic], seconds)

    packages = ["clarabel", *(METHODS[name].needs.package for name in COLUMNS if name in METHODS)]
    packages = sorted({package.partition(".")[0] for package in packages if package})
    versions = [f"{name} {metadata.version(name)}" for name in packages if installed(name)]
    print(f"n = {args.n}, seeds {', '.join(map(str, args.shift))}, on {asked.environment.cpu}; {', '.join(versions)}.")
    print(f"Medians, to reach {asked.tol:g}, and in brackets to prove it. –: it did not. Empty: it does not fit.")
    if lacking := [name for name in packages if not installed(name)]:
        print(
            f"Skipped: {', '.join(lacking)} is not installed. In a checkout, `pip install '.[peers]'` adds the peers."
        )


if __name__ == "__main__":
    main()
