"""Show what changed in status, iterations and time from one label's runs to another's. The exit status is 1 if
anything got worse by more than noise. Run both with --repeat 3 or more, so that the noise in the times is known.
"""

import argparse
from statistics import geometric_mean, median

from cutbench.analysis.judging import load
from cutbench.analysis.judging.regressions import Change
from cutbench.cli import arguments
from cutbench.cli.output.terminal import counted, note, print_paragraph, print_table, seconds
from cutbench.db.connection import connect
from cutbench.db.filters import Filters
from cutbench.db.reading import read_runs, read_values
from cutbench.inputs.errors import InputError, unknown
from cutbench.studies.results.comparison import compare

_UNJUDGED = "not judged (a tighter limit)"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("before", metavar="LABEL_A", help="the baseline; '' for the runs without a label")
    parser.add_argument("after", metavar="LABEL_B")
    arguments.add_db(parser)


def main(args: argparse.Namespace) -> int:
    with connect(args.db) as database:
        labels = read_values(database, "label")
        for label in (args.before, args.after):
            if label not in labels:
                raise unknown("label", label, [name or "''" for name in labels])
        before, after = (read_runs(database, Filters(label=(label,))) for label in (args.before, args.after))
    result = compare(before, after)
    for warning in result.warnings:
        note(f"warning: {warning}")
    if not result.pairs:
        raise InputError(f"{args.before!r} and {args.after!r} have no run with the same problem and settings")
    changed = sorted((pair for pair in result.pairs if _differs(pair)), key=lambda pair: not pair.worse())
    if changed:
        heads = ["runs", "family", "n", "seed", "method", "update", "schedule", "master"]
        print_table([*heads, "status", "iterations", "seconds", "verdict"], map(_row, changed))
        print()
    worse = sum(bool(pair.worse()) for pair in changed)
    better = sum(bool(pair.better() and not pair.worse()) for pair in changed)
    unjudged = sum(pair.unequal_limits and not pair.worse() and not pair.better() for pair in changed)
    alike = f"{len(result.pairs) - worse - better - unjudged} within noise"
    alike += f", {unjudged} {_UNJUDGED}" if unjudged else ""
    print(f"{counted(len(result.pairs), 'experiment')}: {worse} worse, {better} better, {alike}.")
    finished = [pair for pair in result.pairs if pair.finished and min(pair.before.seconds + pair.after.seconds) > 0]
    if timed := [pair for pair in finished if not pair.disturbed]:
        ratio = geometric_mean(median(pair.after.seconds) / median(pair.before.seconds) for pair in timed)
        which = f"the {len(timed)} that both finished{' undisturbed' * (len(timed) < len(finished))}"
        print(f"Time of the second over the first: {ratio:.2f} (geometric mean of {which}).")
    if notice := load.notice(side.recorded for pair in result.pairs for side in (pair.before, pair.after)):
        print_paragraph(notice)
    return 1 if worse else 0


def _differs(pair: Change) -> bool:
    counts = pair.finished and pair.before.iterations != pair.after.iterations
    return bool(counts or pair.before.status != pair.after.status or pair.worse() or pair.better())


def _row(pair: Change) -> list[object]:
    before, after, run = pair.before, pair.after, pair.after.runs[-1]
    verdicts = {"worse": pair.worse(), "better": pair.better()}
    return [
        *(f"{before.runs[-1].id}, {run.id}", run.family, run.n, "" if run.seed is None else run.seed),
        *(run.method, run.update, run.schedule, run.master),
        _change(before.status, after.status),
        _change(f"{before.iterations:.0f}", f"{after.iterations:.0f}"),
        _change(seconds(median(before.seconds)), seconds(median(after.seconds))),
        "; ".join(f"{word}: {', '.join(measures)}" for word, measures in verdicts.items() if measures)
        or (_UNJUDGED if pair.unequal_limits else "within noise"),
    ]


def _change(before: str, after: str) -> str:
    return before if before == after else f"{before} -> {after}"
