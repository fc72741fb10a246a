"""Add the runs and benchmarks of other databases to the one that --db names. Those are only read."""

import argparse
from contextlib import ExitStack

from cutbench.cli import arguments
from cutbench.cli.output.terminal import printable
from cutbench.db.connection import connect, exists
from cutbench.db.merging import merge
from cutbench.inputs.errors import InputError
from cutbench.reports.render.formats import counted


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "sources", nargs="+", metavar="DATABASE", help="SQLite files (with wildcards) or PostgreSQL URLs"
    )
    arguments.add_db(parser)


def main(args: argparse.Namespace) -> int:
    names = [name for word in args.sources for name in arguments.expanded(word)]
    for name in names:
        if not exists(name):
            raise InputError(f"there is no database {name} to merge")
    with ExitStack() as stack:
        # All sources first, so that a wrong one leaves the target as it was.
        sources = [stack.enter_context(connect(name)) for name in names]
        target = stack.enter_context(connect(args.db, write=True))
        for source in sources:
            merged = merge(source, target)
            added = counted(merged.runs, "run")
            added += f" and {counted(merged.benchmarks, 'benchmark')}" if merged.benchmarks else ""
            print(printable(f"{source.name}: added {added} to {target.name}; {merged.duplicates:,} already there."))
    return 0
