"""The command line: finding the command, and turning errors into a message and an exit status."""

import argparse
import importlib
import io
import logging
import os
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

import cutbench
from cutbench.cli.output.terminal import PROGRAM, note, shell_line
from cutbench.db.errors import DiskFull, redact
from cutbench.inputs.errors import InputError, unknown

# By name: the module, and a line for --help.
COMMANDS = {
    "run": ("run", "run a study or a grid, and record the runs that the database lacks"),
    "solve": ("solve", "solve one problem: a family, file.py:name, or a model file"),
    "advise": ("advise", "race methods and rules on one problem within a time budget, and say which to use"),
    "report": ("report", "write the HTML report"),
    "export": ("export", "print one row a run, as CSV, JSON, Markdown or LaTeX"),
    "show": ("show", "print one run, and the command that repeats it"),
    "compare": ("compare", "show what changed between two labels; exit 1 on a regression"),
    "merge": ("merge", "add other databases' runs to one, without duplicates"),
    "import-benchmarks": ("import_benchmarks", "add results that pytest-benchmark saved, for the report's history"),
    "list": ("listing", "list studies, families, methods, outside solvers, rules, schedules and masters"),
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        if message.endswith("expected one argument"):  # argparse takes -1e-3 for an option
            message += "; a value that starts with - must follow an = sign"
        raise InputError(f"{message} (see `{self.prog} --help`)")


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        note(record.getMessage())


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status: 2 for bad usage or input, 130 after Ctrl-C."""
    words = list(sys.argv[1:] if argv is None else argv)
    _set_up_output()
    try:
        status = _dispatch(words)
        sys.stdout.flush()
        return status
    except (InputError, DiskFull) as error:
        _complain(str(error), words)
        return 1 if isinstance(error, DiskFull) else 2
    except KeyboardInterrupt:
        note("Stopped.")
        return 130
    except OSError as error:
        if not isinstance(error, BrokenPipeError):  # as after `| head`
            _complain(str(error), words)
        if sys.stdout is sys.__stdout__:
            os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # or Python would flush again as it exits, and fail again
        return 1


def _dispatch(words: list[str]) -> int:
    typed = shell_line([redact(word) for word in words])
    if not words:
        from cutbench.reports.page import check_replaceable

        check_replaceable(Path("report.html"))  # now, and not after a minute's work
        for step in ("run", "report"):
            if status := _call(step, [], typed):
                return status
        return 0
    if words[0].startswith("-"):
        _overview().parse_args(words[:1])
    if words[0] not in COMMANDS:
        raise unknown("command", words[0], COMMANDS)
    return _call(words[0], words[1:], typed)


def _call(name: str, words: list[str], typed: str) -> int:
    started = time.monotonic()
    command = importlib.import_module(f"{__name__}.commands.{COMMANDS[name][0]}")
    parser = _Parser(prog=f"{PROGRAM} {name}", description=command.__doc__, allow_abbrev=False)
    command.configure(parser)
    parser.set_defaults(command=typed, started=started)
    return command.main(parser.parse_intermixed_args(words))


def _overview() -> argparse.ArgumentParser:
    listing = "\n".join(f"  {name:<19}{summary}" for name, (_, summary) in COMMANDS.items())
    parser = _Parser(
        prog=PROGRAM,
        usage=f"{PROGRAM} [COMMAND] ...",
        description="Which cuts should I keep? Without a command: run the study `quick`, and write report.html."
        f"\n\ncommands (each has a --help):\n{listing}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"cutbench {cutbench.__version__}")
    return parser


def _set_up_output() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # not every console has Greek letters
    log = logging.getLogger("cutbench")
    log.handlers, log.propagate = [_Notes()], False
    log.setLevel(logging.INFO)


def _complain(message: str, words: list[str]) -> None:
    for word in words:
        for part in (word, word.partition("=")[2], word.replace("//", "/")):  # the last: as a path prints it
            message = message.replace(part, redact(part))
    note(f"error: {message}")
