"""SDDP's figures in docs/reference/performance.md, as Markdown: the compiled stage solver beside HiGHS.

python -m tests.benchmarks.sddp [rules] [brazil] [cores] [sizes] [--stages 120] [--iterations 1000] [--rule RULE]

Each run has a new process on one core, but for the one that shows what a second core gains.
"""

import argparse
import time

import highspy
import numpy as np

from cutbench import family, solve
from tests.benchmarks.figures import head, row
from tests.benchmarks.stochastic import apart, on_one_core, peak_megabytes

RULES = "keep-all", "level-one", "recall", "pool", "age:50", "cap:50"
# A family, its states, its other parameters, and the iterations of a run.
SIZES = [
    *(("cascade", n, {}, iterations) for n, iterations in ((2, 400), (10, 400), (50, 150), (200, 40), (400, 12))),
    *(("inventory", n, {}, iterations) for n, iterations in ((2, 400), (10, 300), (50, 80))),
    *(("cascade", 10, {"blocks": b}, iterations) for b, iterations in ((50, 100), (200, 30), (500, 12), (1000, 8))),
]


def trained(problem, iterations, threads=1, **settings):
    """Seconds to the last bound, those of them inside HiGHS's `run`, the trace, and the process's peak memory."""
    if threads == 1:
        on_one_core()
    problem = family(problem[0], problem[1], **problem[2])
    solve(family("cascade", 2, stages=2), master=settings["master"])
    run, inside, marks = highspy.Highs.run, [0.0], []

    def timed_run(highs):
        began = time.perf_counter()
        status = run(highs)
        inside[0] += time.perf_counter() - began
        return status

    highspy.Highs.run = timed_run
    result = solve(
        problem,
        max_iterations=iterations,
        stop_gap=0,
        scenario_threads=threads,
        callback=lambda progress: marks.append(inside[0]),
        **settings,
    )
    if result.status != "iteration_limit" or result.fallbacks > result.master_solves / 100:
        raise SystemExit(f"{problem} ended as {result.status}, with {result.fallbacks:,} LPs solved twice")
    return result.trace["seconds"][-1], marks[-1], result.trace, peak_megabytes()


def best_rule(stages, iterations):
    """HiGHS's, by the time to the bound that keep-all has after two thirds of the iterations."""
    problem, times = ("brazil", 4, {"stages": stages}), {}
    head(f"HiGHS, {stages} stages", f"{iterations:,} iterations", "last bound", "cuts held", "time to the same bound")
    for rule in RULES:
        seconds, _, trace, _ = apart(trained, problem, iterations, master="highs", update=rule)
        if rule == RULES[0]:
            target = np.interp(iterations * 2 / 3, trace["iteration"], trace["lower_bound"])
        times[rule] = np.interp(target, trace["lower_bound"], trace["seconds"], right=np.inf)
        reached = f"{times[rule]:.1f} s" if times[rule] < np.inf else "not reached"
        row(f"`{rule}`", f"{seconds:.1f} s", f"{trace['lower_bound'][-1]:,.0f}", f"{trace['cuts'][-1]:,.0f}", reached)
    return min(times, key=times.get)


def brazil(stages, iterations, rule):
    problem = "brazil", 4, {"stages": stages}
    head(f"{stages} stages, {iterations:,} iterations", "time", "µs an LP", "bound", "memory", "ratio")

    def show(name, seconds, trace, memory, ratio):
        each = f"{seconds / trace['oracle_calls'][-1] * 1e6:.1f}"
        row(name, f"{seconds:,.1f} s", each, f"{trace['lower_bound'][-1]:,.0f}", f"{memory:.0f} MB", f"{ratio:.3g}")

    ours, _, trace, memory = apart(trained, problem, iterations, master="dense")
    show("`dense`", ours, trace, memory, 1)
    seconds, inside, trace, memory = apart(trained, problem, iterations, master="highs", update=rule)
    show(f"HiGHS with `{rule}`", seconds, trace, memory, seconds / ours)
    show("the time inside HiGHS alone", inside, trace, memory, inside / ours)


def cores(stages, iterations, rounds=3):
    """They take turns, and the fastest run of each counts."""
    problem = "brazil", 4, {"stages": stages}
    runs = [[apart(trained, problem, iterations, count, master="dense") for count in (1, 2)] for _ in range(rounds)]
    one, two = (min(own, key=lambda run: run[0]) for own in zip(*runs, strict=True))
    if not np.array_equal(one[2]["lower_bound"], two[2]["lower_bound"]):
        raise SystemExit("the bounds differ with the number of threads")
    head("`dense`", "one core", "two cores", "ratio", "memory on two")
    row(f"{stages} stages", f"{one[0]:.1f} s", f"{two[0]:.1f} s", f"{one[0] / two[0]:.2f}", f"{two[3]:.0f} MB")


def sizes(rule, scale):
    head("6 stages", "states", "rows", "columns", "iterations", "`dense`, µs an LP", "HiGHS, ratio", "inside it, ratio")
    for name, n, parameters, iterations in SIZES:
        problem, count = (name, n, {"stages": 6, **parameters}), max(round(scale * iterations), 1)
        ours, _, trace, _ = apart(trained, problem, count, master="dense")
        theirs, inside, _, _ = apart(trained, problem, count, master="highs", update=rule)
        stage, each = family(name, n, **problem[2]).periods[1], ours / trace["oracle_calls"][-1] * 1e6
        shape = (f"{size:,}" for size in (n, len(stage.rows), len(stage.variables), count))
        row(f"`{name}`", *shape, f"{each:,.1f}", f"{theirs / ours:.1f}", f"{inside / ours:.1f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=["rules", "brazil", "cores", "sizes"])
    parser.add_argument("--stages", type=int, default=120)
    parser.add_argument("--iterations", type=int, default=1000)
    parser.add_argument("--rule", default="age:50", help="HiGHS's, unless the table `rules` finds the best")
    parser.add_argument("--scale", type=float, default=1, help="a factor on the iterations of the table `sizes`")
    given = parser.parse_args()
    chosen_rule = best_rule(min(given.stages, 8), given.iterations) if "rules" in given.tables else given.rule
    if "brazil" in given.tables:
        brazil(given.stages, given.iterations, chosen_rule)
    if "cores" in given.tables:
        cores(given.stages, given.iterations)
    if "sizes" in given.tables:
        sizes(chosen_rule, given.scale)
