"""Run a study, or without one the grid that the lists span; with neither, the study `quick`. Only the runs that the
database lacks are made, so the same command resumes a study that was stopped.
"""

import argparse
import functools
import os
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, nullcontext
from dataclasses import replace

from cutbench.cli import arguments
from cutbench.cli.output.progress import announce, print_plan, progress_of_runs
from cutbench.cli.output.terminal import note, shell_line
from cutbench.cli.study_options import study_values
from cutbench.db import connection
from cutbench.db.published import published_runs
from cutbench.db.reading import read_runs
from cutbench.db.writing import Standing, standings
from cutbench.inputs import checks
from cutbench.inputs.checks import spelling
from cutbench.inputs.errors import InputError
from cutbench.problems.families import FAMILIES_AND_LOOPS
from cutbench.problems.formats.model import is_model_file
from cutbench.reports.render.formats import counted
from cutbench.studies.execution import backends, runner
from cutbench.studies.execution.recheck import Recheck
from cutbench.studies.planning.filters import narrowed
from cutbench.studies.planning.plan import Plan, make_plan
from cutbench.studies.planning.resume import PlannedRun, reconcile
from cutbench.studies.results.record import abandon_plan, make_current, record_plan
from cutbench.studies.spec import references
from cutbench.studies.spec.study import DEFAULT_TIME_LIMIT, Block, Choice, Study
from cutbench.studies.spec.study_file import built_in, load_study

_LISTS = {
    "family": "families, file.py:name or model files (default: the book's families)",
    "method": "methods and outside solvers, or file.py:name (default: each family's own)",
    "n": "numbers of variables (default: 10)",
    "schedule": "threshold schedules, file.py:name or file.py:name(KEY=VALUE) (default: auto)",
    "update": "update rules, file.py:name or file.py:name(KEY=VALUE) (default: auto)",
}
_MOST_JOBS = 1024

_Backend = Callable[[], backends.Backend]  # it starts only if there is work for it


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", nargs="?", metavar="STUDY", help=f"{', '.join(built_in())}, or a TOML file")
    lists = parser.add_argument_group("comma-separated lists, which filter a study or span a grid")
    for name, text in _LISTS.items():
        lists.add_argument(f"--{name}", action="append", metavar="LIST", help=text)
    settings = parser.add_argument_group("settings, which override a study's")
    settings.add_argument("--master", action="append", metavar="LIST", help="(default: auto)")
    settings.add_argument("--seed", action="append", metavar="LIST", help="such as 1,2,3 or 0..9")
    arguments.add_accuracy(settings, f"for each run, or inf (default: {DEFAULT_TIME_LIMIT:g})")
    settings.add_argument("--repeat", metavar="N", help="measure each run N times (default: 1)")
    settings.add_argument("--label", help="a name for these runs, for `compare` and the filters")
    arguments.add_db(parser)
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--jobs", metavar="N", help="worker processes (default: the physical cores)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    parser.add_argument("--rerun", action="store_true", help="measure recorded runs again, and keep the earlier rows")
    parser.add_argument("--table", action="store_true", help="print every strategy's figures before the answer")
    parser.add_argument("--dry-run", action="store_true", help="list the plan, and record nothing")
    parser.add_argument(
        "--abandon", action="store_true", help="run nothing, and no longer report this study as unfinished"
    )


def main(args: argparse.Namespace) -> int:
    jobs = backends.physical_cores() if args.jobs is None else checks.whole("--jobs", args.jobs, 1, _MOST_JOBS)
    if args.abandon and not args.dry_run:
        abandon_plan(args.db, args.command)
        note("The report no longer waits for the missing runs. The recorded ones stay.")
        return 0
    plan = _plan(args)
    with ExitStack() as stack:

        @functools.cache
        def backend() -> backends.Backend:
            if args.scheduler is None:
                return stack.enter_context(closing(backends.LocalBackend(jobs)))
            from cutbench.studies.execution.dask import DaskBackend

            return stack.enter_context(closing(DaskBackend(args.scheduler)))

        recheck, stored = _stored(plan, backend, args)
        runs = reconcile(plan, stored, rerun=args.rerun)
        announce(plan, runs)
        if args.dry_run:
            print_plan(runs)
            return 0
        due = [run for run in runs if run.reason]
        resumption = " ".join(word for word in args.command.split(" ") if word != "--rerun")
        record_plan(args.db, plan, resumption, has_work=bool(due))
        if due:
            _make(runs, plan.study, backend, recheck, args)
    if any(experiment.files for experiment in plan.experiments):
        make_current(args.db, plan.study.label, {run.id for run in runs})
    from cutbench.cli.output.summary import print_results  # slow to import, and a dry run has no need of it

    with connection.connect(args.db) as database:
        recorded = read_runs(database, ids=[run.id for run in runs if run.id])
        print_results(database, recorded, with_tables=args.table)
    return 0


def _plan(args: argparse.Namespace) -> Plan:
    lists = {name: getattr(args, name) for name in _LISTS if getattr(args, name) is not None}
    wanted = {} if args.study is None else lists
    values = study_values(args, but=wanted)
    if args.study is None and lists:
        books = tuple(Choice(name) for name in dict.fromkeys(run.family for run in published_runs()))
        study = Study(blocks=(Block(family=books),))
    else:
        _refuse_problem(args.study)
        study = load_study("quick" if args.study is None else args.study)
    study = study.overridden(values)
    return narrowed(make_plan(study if args.label is None else replace(study, label=args.label)), wanted)


def _refuse_problem(study: str | None) -> None:
    is_folder = study and os.path.isdir(study) and spelling(study) not in built_in()
    if study in FAMILIES_AND_LOOPS or is_folder or (study and (references.split(study) or is_model_file(study))):
        grid, single = shell_line(["run", "--family", str(study)]), shell_line(["solve", str(study)])
        raise InputError(f"{study} is a problem, not a study: try `{grid}` or `{single}`")


def _stored(plan: Plan, backend: _Backend, args: argparse.Namespace) -> tuple[Recheck, list[Standing]]:
    """The stored runs, once the plan's experiments are known by what the user's code answers today."""
    with connection.connect(args.db) if connection.exists(args.db) else nullcontext() as database:
        recheck = Recheck(plan.experiments, database, lambda task: backends.ask(backend(), task))
        if recheck.has_stored_runs:
            note("Checking that your code still answers as it did in the recorded runs.")
            recheck.settle(max(backend().width(), 1))
        return recheck, standings(database, plan.study.label) if database else []


def _make(runs: list[PlannedRun], study: Study, backend: _Backend, recheck: Recheck, args: argparse.Namespace) -> None:
    due = [run for run in runs if run.reason]
    started, before = time.perf_counter(), [run.id for run in due]

    def done() -> int:
        return sum(run.id != earlier for run, earlier in zip(due, before, strict=True))

    try:
        with connection.connect(args.db, write=True) as database:
            workers = backend()
            jobs = min(workers.width(), len(due))
            with progress_of_runs(len(due)) as finished:
                disturbed = runner.run_all(
                    due, workers, database, study=study.name, command=args.command, recheck=recheck, finished=finished
                )
    except BaseException as error:
        if done() or not isinstance(error, ValueError):
            again = "\n  (with --rerun this measures all runs again)" if args.rerun else ""
            recorded = sum(run.id is not None for run in runs)
            note(f"{recorded:,} of {counted(len(runs), 'run')} recorded. To resume, run:\n  {args.command}{again}")
        raise
    note(f"Recorded {counted(done(), 'run')} in {database.name} in {time.perf_counter() - started:.1f} s.")
    if disturbed:
        cores = backends.physical_cores()
        is_crowded = args.scheduler is None and jobs > cores
        cause = f"{jobs} jobs share {counted(cores, 'core')}" if is_crowded else "the machine stayed busy"
        note(f"Gave up measuring {counted(disturbed, 'disturbed run')} again, as {cause}. A later run tries again.")
