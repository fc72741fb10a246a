import os
import subprocess
import sys
import textwrap
from dataclasses import dataclass
from pathlib import Path

import pytest

import cutbench
from cutbench.cli import main
from cutbench.studies.execution import agenda, backends, worker
from cutbench.studies.execution.supervisor import Supervisor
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


class _InThisProcess(Supervisor):
    def __init__(self):
        super().__init__()
        worker._copies.clear()
        worker._warm.clear()

    def _call(self, seconds, deadline, function, *arguments):
        return function(*arguments)


@pytest.fixture
def without_workers(monkeypatch):
    """`run` makes its runs in this process, one at a time. Starting a worker takes longer than most tests."""
    monkeypatch.setattr(backends, "Supervisor", _InThisProcess)
    monkeypatch.setattr(backends, "physical_cores", lambda: 1)
    monkeypatch.setattr(worker, "threadpool_limits", lambda threads: None)
    monkeypatch.setattr(worker, "_collect_garbage_if_due", lambda: None)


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
