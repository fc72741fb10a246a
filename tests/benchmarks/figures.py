"""The figures of docs/reference/performance.md, as Markdown. Each ratio is taken side by side, from interleaved runs.

python -m tests.benchmarks.figures [masters] [methods] [scale] [pivot] [qp] [calls] [pool]
"""

import functools
import statistics
import sys
import timeit
import tracemalloc

import numpy as np
from threadpoolctl import threadpool_limits

from cutbench import CutPool, Problem, family, solve
from cutbench.problems.families import FAMILIES
from tests.benchmarks import workloads
from tests.benchmarks.highs_dual import on_dual
from tests.benchmarks.workloads import BOOK, book_run


def fastest(runs, rounds):
    """Each run's fastest result. All take turns, and equally often."""
    results = [[run() for run in runs] for _ in range(rounds)]
    return [min(column, key=lambda result: result.seconds) for column in zip(*results, strict=True)]


def head(*names):
    row(*names)
    print("|" + "---|" * len(names))


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def both_masters(name, run, rounds=3, reference="highs"):
    ours, theirs = fastest([functools.partial(run, master=master) for master in ("dense", reference)], rounds)
    if not ours.status == theirs.status == "solved":
        raise SystemExit(f"{name} ended as {ours.status} and {theirs.status}")
    cells = (f"{result.seconds:.3g} s, {result.iterations:,}" for result in (ours, theirs))
    row(name, *cells, f"{theirs.seconds / ours.seconds:.1f}")
    return theirs.seconds / ours.seconds


def masters(n=50):
    head(
        f"method 1.1, n = {n}", "`dense`: time, iterations", "HiGHS, cuts as rows", "as columns", "ratio to the better"
    )
    for name, run, rounds in (
        ("`active`", book_run("1.1", n, "active"), 7),
        ("`keep-all`", book_run("1.1", n, "keep-all"), 1),
        ("`keep-all`, only the deepest cut", book_run("1.1", n, "keep-all", cuts="deepest"), 1),
    ):
        results = fastest([run, functools.partial(run, master="highs"), functools.partial(on_dual, run)], rounds)
        if any(result.status != "solved" for result in results):
            raise SystemExit(f"a run under {name} was not solved")
        ratio = min(result.seconds for result in results[1:]) / results[0].seconds
        row(name, *(f"{result.seconds:.3g} s, {result.iterations:,}" for result in results), f"{ratio:.1f}")


def methods(n=30):
    head(f"n = {n}", "`dense`: time, iterations", "`highs`", "ratio")
    pairs = [(method, update) for update in ("active", "recent") for method in BOOK]
    ratios = [both_masters(f"{method}, `{update}`", book_run(method, n, update), rounds=2) for method, update in pairs]
    row("geometric mean", "", "", f"{statistics.geometric_mean(ratios):.1f}")


def scale(sizes=(50, 100, 200, 500)):
    names = "`dense`, µs an iteration", "`highs`", "ratio", "`dense`, pivots an iteration", "`highs`"
    head("n", *names, "peak cuts", "memory of `dense`", "ratio on a sparse LP")
    for n in sizes:
        run = book_run("1.2", n, "active", max_iterations=600)
        ours, theirs = fastest([run, functools.partial(run, master="highs")], 1 if n > 100 else 3)
        tracemalloc.start()
        run()
        memory = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        times = [result.seconds / result.iterations * 1e6 for result in (ours, theirs)]
        lp = fastest([functools.partial(solve, sparse_lp(n), master=master) for master in ("dense", "highs")], 3)
        pivots = (f"{result.pivots / result.iterations:.1f}" for result in (ours, theirs))
        cells = (*(f"{time:,.0f}" for time in times), f"{times[1] / times[0]:.1f}", *pivots, ours.peak_cuts)
        row(n, *cells, f"{memory / 1e6:.1f} MB", f"{lp[1].seconds / lp[0].seconds:.1f}")


def sparse_lp(n):
    """2n rows, each over three neighbouring variables."""
    random, rows = np.random.default_rng(0), np.zeros((2 * n, n))
    for k, entries in enumerate(rows):
        entries[np.arange(k, k + 3) % n] = random.random(3)
    return Problem(-random.random(n), lower=0, upper=10, A_ub=rows, b_ub=np.ones(2 * n))


def pivot(n=50):
    runs = {kind: workloads.pivots(n, kind) for kind in ("kernel", "plain", "numpy")}
    rounds = [[timeit.timeit(run, number=5) / 5 / workloads.PIVOTS for run in runs.values()] for _ in range(50)]
    kernel, plain, in_numpy = map(min, zip(*rounds, strict=True))
    (whole,) = fastest([book_run("1.1", n, "active")], 5)
    head(f"n = {n}", "µs", "against plain loops")
    for name, seconds in (
        ("matrix-vector product and rank-one update, in plain Numba loops", plain),
        ("the same in NumPy", in_numpy),
        ("the same in the pivot kernel", kernel),
        ("all master time of a run of method 1.1 with `active`, for each pivot", whole.master_seconds / whole.pivots),
    ):
        row(name, f"{seconds * 1e6:.2f}", f"{seconds / plain:.2f}")


def qp(n=50):
    head(f"method 1.3 on `projection`, n = {n}", "`dense`: time, iterations", "`daqp`", "ratio")
    for update in ("active", "reset"):
        run = functools.partial(solve, family("projection", n), method="1.3", update=update, time_limit=60)
        both_masters(f"`{update}`", run, reference="daqp")


def calls(n=50, seeds=(1, 2, 3)):
    head("family", "`auto`", "oracle calls", "best of the book", "oracle calls", "ratio")
    for name in ("ellipsoids", "box-quadratic", "weighted-ball"):
        for seed in seeds:
            given = family(name, n, shift=seed)
            constraints = [lambda x, g=g: g(x) for g in given.constraints]
            kept = {key: getattr(given, key) for key in ("lower", "upper", "x0", "interior", "above")}
            problem = Problem(lambda x, f=given.objective: f(x), constraints, **kept)
            auto = solve(problem, tol=1e-5, time_limit=60)
            if name == "ellipsoids":  # chapter 1 must see its objective
                problem = Problem(given.objective, constraints, **kept)
            book = [
                solve(problem, method=method, update=update, schedule=schedule, tol=1e-5, time_limit=60)
                for method in FAMILIES[name].methods
                for update, schedule in (("keep-all", "never"), ("active", "divide:n"), ("active", "adaptive:2"))
            ]
            if any(result.status != "solved" for result in (auto, *book)):
                raise SystemExit(f"a run on {name} was not solved")
            best = min(book, key=lambda result: result.oracle_calls)
            ours = (auto.method, f"{auto.oracle_calls:,}")
            theirs = (f"{best.method}, `{best.update}`", f"{best.oracle_calls:,}")
            row(f"`{name}`, shift {seed}", *ours, *theirs, f"{best.oracle_calls / auto.oracle_calls:.1f}")


def pool(n=50_000):
    """One `update` of a pool with n cuts of 11 entries in 2n columns."""
    head(f"{n:,} cuts in {2 * n:,} columns", "one `update`")
    for name, rule, quality in (
        ("the threshold is not met", "active", np.inf),
        *((f"`{rule}` drops cuts", rule, 1) for rule in ("aggregate", "level-one", "near-parallel")),
    ):
        random, cuts = np.random.default_rng(0), CutPool(rule, n=2 * n - 1)
        for _ in range(n):
            columns = np.append(random.choice(2 * n - 1, min(10, n), replace=False), 2 * n - 1)
            cuts.add((columns, np.append(random.normal(size=len(columns) - 1), -1)), 1 + random.random())
        update = functools.partial(cuts.update, np.zeros(2 * n), multipliers=random.random(n))
        update(np.inf)  # the first call also takes in all the rows
        row(name, f"{timeit.timeit(functools.partial(update, quality), number=1):.2g} s")


TABLES = {table.__name__: table for table in (masters, methods, scale, pivot, qp, calls, pool)}

if __name__ == "__main__":
    if not set(sys.argv[1:]) <= TABLES.keys():
        sys.exit(f"valid choices: {', '.join(TABLES)}")
    with threadpool_limits(1):
        for chosen in sys.argv[1:] or TABLES:
            TABLES[chosen]()
            print()
