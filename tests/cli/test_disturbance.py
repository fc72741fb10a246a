"""Studies that are killed, interrupted, doubled or spread out end with the same runs as a quiet one."""

import importlib.util
import os
import random
import signal
import sqlite3
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import psutil
import pytest

import cutbench
from cutbench.studies.execution import supervisor
from tests.cli.competitors import METHOD, OUTSIDE
from tests.cli.watching import SLOW, SLOW_RUNS, SLOW_STUDY, all_gone, counts, rows, wait_until

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")

needs_dask = pytest.mark.skipif(not importlib.util.find_spec("distributed"), reason="Dask is not installed")

TROUBLE = """
    import os, signal, sys
    from pathlib import Path
    from cutbench import Problem

    def make(trouble):
        def objective(x):
            if trouble == "dies" or (trouble == "dies once" and not Path("died").exists()):
                with Path("deaths" if trouble == "dies" else "died").open("a") as file:
                    file.write("x")
                os.kill(os.getpid(), signal.SIGKILL)
            if trouble == "raises":
                raise KeyError("[red]oops")
            if trouble == "exits":
                sys.exit(1)
            while trouble == "hangs":
                Path("hanging").touch()
                sum(range(10**12))  # never lets go of the GIL
            assert os.environ["OPENBLAS_NUM_THREADS"] == "1"
            return x @ x, 2 * x

        return Problem(objective, lower=-1, upper=2, n=2, name=trouble)
"""


@pytest.fixture(scope="module")
def expected():
    """What plain calls of `solve` give."""

    def outcome(seed, update):
        centre = np.random.default_rng(seed).normal(size=3)
        problem = cutbench.Problem(lambda x: ((x - centre) @ (x - centre), 2 * (x - centre)), lower=-5, upper=5, n=3)
        return seed, update, "solved", cutbench.solve(problem, method="2.1", update=update, tol=1e-4).iterations

    return [outcome(seed, update) for seed in range(12) for update in ("active", "keep-all")]


@pytest.fixture(autouse=True)
def _files(write):
    write("slow.py", SLOW)
    write("trouble.py", TROUBLE)


@pytest.fixture
def cluster(tmp_path):
    from distributed import LocalCluster

    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "local_directory": str(tmp_path),
        "silence_logs": 50,
    }
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        yield cluster


@pytest.mark.usefixtures("without_workers")
def test_a_study_that_is_killed_again_and_again(start, cli, expected):
    moments = random.Random(1)
    for _ in range(3):
        process, before = start(f"{SLOW_STUDY} --jobs 2"), len(rows())
        wait_until(lambda: len(rows()) > before or process.poll() is not None)  # noqa: B023
        time.sleep(moments.uniform(0, 0.1))
        family = psutil.Process(process.pid).children(recursive=True) if process.poll() is None else []
        process.kill()
        wait_until(lambda: all_gone(family))  # noqa: B023
    cli(f"{SLOW_STUDY} --jobs 1")
    assert counts() == expected
    with closing(sqlite3.connect("results.sqlite")) as connection:
        assert connection.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        assert connection.execute("SELECT count(*) FROM details").fetchone() == (len(rows()),)


def test_two_commands_at_once_record_each_run_once(start, expected):
    processes = [start(f"{SLOW_STUDY} --jobs 1") for _ in range(2)]
    for process in processes:
        assert f"{SLOW_RUNS} solved" in process.communicate(timeout=120)[0]
    assert counts() == expected


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_keeps_finished_runs_leaves_no_process_and_says_how_to_resume(start, write, number):
    write("s.toml", "family = [{ name = 'trouble.py:make', trouble = 'hangs' }, 'weighted-ball']\nn = 2")
    process = start("run s.toml --jobs 2")
    wait_until(lambda: rows() and Path("hanging").exists())
    family = psutil.Process(process.pid).children(recursive=True)
    os.killpg(process.pid, number)
    errors = process.communicate(timeout=60)[1]
    assert process.returncode == 130
    assert "1 of 2 runs recorded. To resume, run:\n  python -m cutbench run s.toml --jobs 2\n" in errors
    assert "Traceback" not in errors
    assert [row["status"] for row in rows()] == ["solved"]
    wait_until(lambda: all_gone(family))


def test_trouble_in_an_oracle_costs_only_its_own_run(cli, write, monkeypatch):
    monkeypatch.setattr(supervisor, "GRACE_SECONDS", 2.0)
    monkeypatch.setattr(supervisor, "PREPARATION_SECONDS", 0.0)
    troubles = ("dies", "hangs", "dies once", "raises", "exits", "none")
    problems = ", ".join(f"{{ name = 'trouble.py:make', trouble = '{trouble}' }}" for trouble in troubles)
    write("s.toml", f"family = [{problems}]\nmethod = 2.1\ntime_limit = 3")
    assert "KeyError: '[red]oops' (trouble.py, line 13)" in cli("run s.toml --jobs 2").out
    found = {row["family"]: (row["status"], row["message"]) for row in rows()}
    assert [found[name][0] for name in troubles] == ["failed", "time_limit", "solved", "failed", "failed", "solved"]
    assert "died twice, with SIGKILL" in found["dies"][1]
    assert "never returned" in found["hangs"][1]
    assert Path("deaths").read_text() == "xx"
    assert "3 already recorded, 3 to do" in cli("run s.toml --dry-run").err


@pytest.mark.usefixtures("without_workers")
def test_a_full_disk_ends_the_study_clearly_with_earlier_runs_intact(start, cli, expected):
    import resource

    cli(SLOW_STUDY.replace("0..11", "0"), "--jobs=1")
    room = os.path.getsize("results.sqlite") + 20_000
    process = start(
        f"{SLOW_STUDY} --jobs 1", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))
    )
    errors = process.communicate(timeout=120)[1]
    assert process.returncode == 1
    assert "disk is full" in errors
    assert "To resume" in errors
    assert "Traceback" not in errors
    assert 2 <= len(rows()) < SLOW_RUNS
    assert set(counts()) <= set(expected)


@needs_dask
def test_a_cluster_gives_the_same_runs_without_the_users_file_and_with_a_worker_killed(start, cluster, expected):
    workers = [psutil.Process(nanny.pid) for nanny in cluster.workers.values()]
    process = start(f"{SLOW_STUDY} --scheduler {cluster.scheduler_address}")
    assert f"{SLOW_RUNS} to do" in process.stderr.readline()
    os.remove("slow.py")
    wait_until(lambda: len(rows()) >= 2)
    family = [child for worker in workers for child in worker.children() if "LokyProcess" in str(child.cmdline())]
    workers[0].kill()
    errors = process.communicate(timeout=120)[1]
    assert process.returncode == 0, errors
    assert counts() == expected
    assert rows()[0]["jobs"] == 2
    assert family
    wait_until(lambda: all_gone(family), seconds=30)


@needs_dask
def test_a_users_method_and_outside_solver_travel_to_a_cluster(start, cluster, write):
    write("own.py", METHOD + OUTSIDE)
    write("slow_to_import.py", "")
    grid = "run --family box-quadratic --n 2 --method own.py:in_out(share=0.3),own.py:descend"
    process = start(f"{grid} --scheduler {cluster.scheduler_address}")
    assert "2 to do" in process.stderr.readline()
    os.remove("own.py")
    os.remove("slow_to_import.py")
    errors = process.communicate(timeout=120)[1]
    assert {row["method"]: row["status"] for row in rows()} == {"in_out": "solved", "descend": "unproven"}, errors
    assert [row["objective"] for row in rows()] == pytest.approx([0, 0], abs=1e-6)


@needs_dask
def test_a_scheduler_that_is_not_there(cli, monkeypatch):
    import socket

    from cutbench.studies.execution import dask

    monkeypatch.setattr(dask, "CONNECT_SECONDS", 0.2)
    with socket.socket() as taken:
        taken.bind(("127.0.0.1", 0))  # ours, and not listening
        ended = cli(f"run --n 2 --scheduler tcp://127.0.0.1:{taken.getsockname()[1]}", status=2)
    assert "cannot reach a Dask scheduler" in ended.err
