"""Print one row a run, to standard output."""

import argparse
import io
import sys

from cutbench.cli import arguments
from cutbench.cli.output.formats import WRITERS, Rows
from cutbench.db.connection import connect
from cutbench.db.reading import iterate_runs
from cutbench.inputs import checks
from cutbench.inputs.errors import InputError, unknown
from cutbench.studies.results import export
from cutbench.studies.spec import keys

# What fits a page. A column of the second kind is added where the rows differ in it, lest they look alike.
_FOR_A_PAGE = ("family", "method", "n", "schedule", "update", "master", "label", "status")
_FIGURES = ("objective", "iterations", "oracle_calls", "peak_cuts", "seconds")
_WHERE_VARIED = ("seed", "repeat", "tol", "superseded")


def configure(parser: argparse.ArgumentParser) -> None:
    arguments.add_db(parser)
    parser.add_argument("--format", default="csv", help=f"{', '.join(WRITERS)} (default: csv)")
    parser.add_argument("--columns", metavar="LIST", help="default: all for csv and json, the main ones otherwise")
    parser.add_argument("-o", "--output", help=argparse.SUPPRESS)  # `report` has it, so people try it here
    arguments.add_filters(parser)


def main(args: argparse.Namespace) -> int:
    if args.output is not None:
        raise InputError(f"export has no -o: it prints the --format ({', '.join(WRITERS)}), and `> FILE` saves that")
    kind = checks.choice("format", args.format, WRITERS)
    columns = None if args.columns is None else [keys.key_name(name) for name in keys.listed(args.columns)]
    for name in columns or ():
        if name not in export.COLUMNS:
            raise unknown("column", name, export.COLUMNS)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", newline="")  # the same bytes on every system
    with connect(args.db) as database:
        filters = export.make_filters(database, arguments.given_filters(args))
        found: Rows = export.flat_rows(iterate_runs(database, filters))
        if columns is None and kind not in ("csv", "json"):
            found = list(found)
            varied = [name for name in _WHERE_VARIED if len({row[name] for row in found}) > 1]
            columns = [*_FOR_A_PAGE, *varied, *_FIGURES]
        WRITERS[kind](found, columns or export.COLUMNS, sys.stdout)
    return 0
