"""Write the report: one HTML file that needs no network, or its figures and tables as files for a paper."""

import argparse
import os
import webbrowser
from pathlib import Path

from cutbench.cli import arguments
from cutbench.cli.output.progress import progress
from cutbench.cli.output.terminal import note
from cutbench.db.connection import connect
from cutbench.inputs.errors import InputError
from cutbench.reports.page import check_replaceable, read_sections, write_page
from cutbench.reports.report import Presentation
from cutbench.studies.results.export import make_filters
from cutbench.studies.spec import keys


def configure(parser: argparse.ArgumentParser) -> None:
    arguments.add_db(parser)
    parser.add_argument("-o", "--output", metavar="FILE", help="(default: report.html)")
    parser.add_argument("--open", action="store_true", help="open it in a browser")
    parser.add_argument(
        "--paper",
        metavar="FOLDER",
        help="write a paper's usual figures and tables as PDF, SVG, LaTeX and CSV; the page too only with -o or --open",
    )
    parser.add_argument(
        "--only", metavar="NAMES", help="with --paper: these files instead, comma-separated; * stands for any text"
    )
    parser.add_argument(
        "--name",
        action="append",
        default=[],
        metavar="OLD=NEW",
        help="rename a method, rule or strategy; may be repeated",
    )
    parser.add_argument("--reference", metavar="NAME", help="what ratios refer to (default: keep-all, or the fastest)")
    parser.add_argument("--run", action="append", metavar="LIST", help="also draw the bounds of these runs")
    arguments.add_filters(parser)


def main(args: argparse.Namespace) -> int:
    output = Path(os.path.expanduser("report.html" if args.output is None else args.output))
    wants_page = args.paper is None or args.output is not None or args.open
    if wants_page:
        _check_output(output)
    if args.paper == "":
        raise InputError("--paper needs a folder's name")
    if args.only is not None and args.paper is None:
        raise InputError("--only chooses among the files of --paper FOLDER, which is missing")
    with connect(args.db) as database:
        filters = make_filters(database, arguments.given_filters(args))
    folder = Path(os.path.expanduser(args.paper or ""))
    if args.paper:
        from cutbench.reports import paper  # and with it Matplotlib

        paper.earlier_files(folder)  # it refuses a wrong folder now, and not after a minute's work
    runs = keys.wholes("--run", args.run, 1, 2**31 - 1) if args.run else ()
    with progress(log_seconds=2) as show:
        sections = read_sections(args.db, filters, Presentation(args.name, args.reference, runs), show)
        only = [] if args.only is None else [name.strip() for name in args.only.split(",")]
        done = [paper.write_paper(sections, folder, only, show)] if args.paper else []
        if wants_page:
            write_page(sections, output)
            done.append(f"Wrote {output}.")
    note("\n".join(done))
    if args.open and not webbrowser.open(output.resolve().as_uri()):
        note("Found no browser to open it with.")
    return 0


def _check_output(output: Path) -> None:
    if output.is_dir():
        raise InputError(f"-o needs a file's name, and {output} is a folder")
    if not output.parent.is_dir():
        raise InputError(f"cannot write {output}: there is no folder {output.parent}")
    if output.is_file():
        with output.open("rb") as file:
            if file.read(15) == b"SQLite format 3":
                raise InputError(f"{output} is a database, which the report would overwrite: did you mean --db?")
    # Digits are no format, as in method-1.1.
    if output.suffix.lower() not in ("", ".html", ".htm") and not output.suffix[1:2].isdigit():
        raise InputError(
            f"the report is HTML, so -o needs a name that ends in .html, not {output.name}. "
            "--paper FOLDER writes its figures and tables, and `export` prints the runs"
        )
    check_replaceable(output)
