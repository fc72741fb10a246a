"""What a run records of the processor: on made-up counters, and on this machine, whether it is quiet or busy."""

import math
import subprocess
import sys
import time

import numba
import pytest

from cutbench import Problem, solve
from cutbench.analysis.judging.load import is_disturbed, quiet_time
from cutbench.solver.core.clock import Clock
from cutbench.solver.core.processor_time import Counters, Machine, cpu_and_waiting
from tests.busy import crowded_core, work

HIDDEN = {"queued": math.nan, "sleeps": math.nan, "stalled": math.nan}
SPAN = Counters(thread=0, process=0, queued=0, sleeps=100, children=0, idle=0, stalled=0)


@pytest.mark.parametrize(
    ("counters", "cpu", "waiting"),
    [
        pytest.param({"thread": 10, "process": 10, "idle": 10, "sleeps": 0}, 10, 0, id="alone"),
        pytest.param({"thread": 4, "process": 4, "queued": 6, "stalled": 10}, 4, 6, id="among others"),
        pytest.param({"thread": 5, "process": 5, "queued": 5, "idle": 15}, 5, 5, id="under a quota"),
        pytest.param({"thread": 7, "process": 7, "idle": 10, "sleeps": 0}, 7, 3, id="under a hypervisor"),
        pytest.param({"stalled": 10}, 0, 0, id="asleep among others"),
        pytest.param({"thread": 2, "process": 2, "queued": 3, "sleeps": 1e5, "idle": 12}, 2, 0, id="a socket"),
        pytest.param(
            {"thread": 2, "process": 2, "queued": 6, "sleeps": 1e5, "stalled": 10}, 2, 6, id="a socket among others"
        ),
        pytest.param({"thread": 3, "process": 20, "queued": 7, "stalled": 10}, 20, 0, id="too many threads"),
        pytest.param({"thread": 5, "process": 10, "queued": 5, "idle": 10}, 10, 0, id="threads under a quota"),
        pytest.param({"thread": 5, "process": 10, "queued": 5, "stalled": 10}, 10, 5, id="threads among others"),
        pytest.param({"children": 20, "stalled": 10}, 20, 0, id="too many children"),
        pytest.param({"children": 10}, 10, 0, id="a child beside one other"),
        pytest.param({"children": 4, "stalled": 10}, 4, 8, id="a starved child"),
        pytest.param({"children": 2, "stalled": 10, "idle": 10}, 2, 7.96, id="a starved child beside an idle core"),
        pytest.param({"children": 18, "stalled": 10}, 18, 1, id="too many children, and one other"),
        pytest.param({"process": 4, "stalled": math.nan}, 4, 6, id="a starved child, without pressure figures"),
        pytest.param({"thread": 4, "process": 4, "queued": 6, "children": 16}, 4, 6, id="children with other work"),
        pytest.param({"thread": 4, "process": 4} | HIDDEN, 4, 6, id="not Linux, among others"),
        pytest.param({"idle": 10} | HIDDEN, 0, 0, id="not Linux, asleep beside one other"),
    ],
)
def test_waiting_is_what_strangers_cost_a_run_of_ten_seconds_on_two_cores(counters, cpu, waiting):
    machine = Machine(cores=2, queue=2, children=0, idle=0, stalled=0)
    assert cpu_and_waiting(10, SPAN._replace(**counters), machine) == pytest.approx((cpu, waiting), abs=0.05)


def calling(action):
    def oracle(x):
        action()
        return x @ x, 2 * x

    return Problem(oracle, lower=-1, upper=2, x0=[1.0, 2.0])


@pytest.mark.parametrize("method", ["auto", "slsqp"])
def test_a_sleeping_oracle_keeps_its_wall_time(method):
    # After an earlier test's fork, OpenBLAS starts its threads anew at its next use, and they spin for 0.1 s.
    solve(calling(lambda: None), method=method, max_iterations=3)
    time.sleep(0.4)
    result = solve(calling(lambda: time.sleep(0.03)), method=method, max_iterations=3)
    slept = 0.03 * result.oracle_calls
    assert 0 < result.cpu_seconds < result.seconds - 0.9 * slept
    assert result.waiting_seconds >= 0
    assert sys.platform != "linux" or quiet_time(result).least > 0.8 * slept


@pytest.mark.parametrize("lives", [False, True])
def test_a_starved_child_process_disturbs_its_run(lives):
    script = "import sys, time\nfor line in sys.stdin:\n end = time.process_time() + 0.1\n"
    command = [sys.executable, "-Suc", script + " while time.process_time() < end: pass\n print()"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    with crowded_core(), subprocess.Popen(command, **pipes) as server, Clock() as clock:
        if lives:
            server.stdin.write(b"\n")
            server.stdout.readline()
        else:
            subprocess.run(command, input=b"\n", capture_output=True, check=True)
        seconds = clock.seconds()
    assert 0.05 < clock.cpu_seconds < 0.25
    assert clock.waiting_seconds > 0.3 * seconds


def test_compiling_counts_no_more_for_the_processor_than_for_the_clock():
    with Clock() as clock:
        with numba.core.compiler_lock.global_compiler_lock:
            work(0.1)
        work(0.02)
    assert clock.cpu_seconds == pytest.approx(0.02, abs=0.01)


def test_a_run_that_others_keep_from_its_core_is_disturbed():
    with crowded_core():
        result = solve(calling(lambda: work(0.02)), max_iterations=3)
    assert is_disturbed(result)
    assert quiet_time(result).likely == pytest.approx(result.cpu_seconds, rel=0.3)
