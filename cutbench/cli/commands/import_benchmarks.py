"""Add results that pytest-benchmark saved (--benchmark-save, --benchmark-json). Each is imported once."""

import argparse
from pathlib import Path

from cutbench.cli import arguments
from cutbench.cli.output.terminal import printable
from cutbench.db.benchmarks import add_benchmarks, parse_benchmarks
from cutbench.db.connection import connect
from cutbench.reports.render.formats import counted


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE.json", help="may hold wildcards")
    parser.add_argument("--label", default="", help="a name for these results in the report's history")
    arguments.add_db(parser)


def main(args: argparse.Namespace) -> int:
    names = [name for word in args.files for name in arguments.expanded(word)]
    rows = [row for name in names for row in parse_benchmarks(Path(name), args.label)]
    with connect(args.db, write=True) as database:
        added = add_benchmarks(database, rows)
    print(printable(f"Added {counted(added, 'benchmark')} to {database.name}; {len(rows) - added:,} already there."))
    return 0
