import os
import subprocess
import sys
import textwrap
from dataclasses import dataclass
from pathlib import Path

import pytest

import cutbench
from cutbench.cli import main
from cutbench.studies.execution import agenda
from cutbench.studies.planning import resume


@dataclass
class Ended:
    status: int
    out: str
    err: str


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(Path(cutbench.__file__).parent.parent), prepend=os.pathsep)


@pytest.fixture(autouse=True)
def _on_a_quiet_machine(monkeypatch):
    """Else the runs that a command makes would depend on what runs beside the tests."""
    monkeypatch.setattr(agenda, "is_disturbed", lambda run: False)
    monkeypatch.setattr(resume, "is_disturbed", lambda run: False)


@pytest.fixture
def write():
    return lambda name, text: Path(name).write_text(textwrap.dedent(text))


@pytest.fixture
def cli(capsys):
    """Runs a command in this process: words split at spaces, then whole arguments."""

    def cli(words, *arguments, status=0):
        ended = Ended(main([*words.split(), *map(str, arguments)]), *capsys.readouterr())
        assert ended.status == status, ended.err
        return ended

    return cli


@pytest.fixture
def start():
    """Starts a command as a shell would, in a process group of its own."""
    started = []

    def start(words, **options):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "start_new_session": True}
        started.append(subprocess.Popen([sys.executable, "-m", "cutbench", *words.split()], **pipes, **options))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()
        process.stdout.close()
        process.stderr.close()
