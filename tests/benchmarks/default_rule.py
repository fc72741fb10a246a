"""Why `auto` takes its rules, as Markdown: counts over those of `keep-all`, in `solve` and in loops with a `CutPool`.

python -m tests.benchmarks.default_rule
"""

import contextlib
import functools
import statistics

import highspy
import numpy as np

from cutbench import CutPool, family, solve
from cutbench.problems import highs_pool
from cutbench.studies.spec.study_file import load_study
from tests.benchmarks.figures import head, row

SEEDS = (1, 2, 3)
SIZES = (10, 20)
RULES = ("active", "age:5", "age:20", "age:50", "recall:20")
GIVE_UP = 3  # times the iterations of `keep-all`

NONSMOOTH = [choice.name for block in load_study("nonsmooth").blocks for choice in block.family]
SUMS = ["stochastic-lp", "stochastic-lp-incomplete", "assignment"]
OBJECTIVES = [*NONSMOOTH, *SUMS, "set-covering", "cvar", "max-eigenvalue"]
REGIONS = ["ellipsoids", "crossing-ellipsoids"]
GROUPS = {
    "`variable-metric`": ([*OBJECTIVES, *REGIONS], ["variable-metric"], {}),
    "2.3, `proximal-bundle`, `in-out`": (OBJECTIVES, ["2.3", "proximal-bundle", "in-out"], {}),
    "`on-demand-level`": (["stochastic-lp", "network-design"], ["on-demand-level"], {}),
    "`constrained-level`": ([*REGIONS, "weighted-ball"], ["constrained-level"], {}),
    "1.1, 1.2": (REGIONS, ["1.1", "1.2"], {}),
    "1.3": (["projection"], ["1.3"], {}),
    "2.1": (OBJECTIVES, ["2.1"], {}),
    "2.1, multi-cut": ([*SUMS, "network-design"], ["2.1"], {"multi_cut": True}),
    "2.2, 2.4": (["box-quadratic", "maxquad", "cvar"], ["2.2", "2.4"], {}),
    "3.2, 3.3": ([*REGIONS, "weighted-ball"], ["3.2", "3.3"], {}),
}


def fitting(pool, seed, n, terms=1, whole=0, power=2, binary=False):
    """Kelley's loop for the least Σ|Ax − b|^power, with `whole` integer variables and a γ for each of `terms`."""
    random = np.random.default_rng(seed)
    A = random.normal(size=((2 if binary else 6) * n, n))
    b = A @ random.uniform(0.3, 0.7, n) if binary else 3 * random.normal(size=len(A))
    lower, upper = (0, 1) if binary else (-5, 5)
    highs = highspy.Highs()
    highs.silent()
    highs.addVars(n + terms, np.r_[[lower] * n, [0] * terms], np.r_[[upper] * n, [np.inf] * terms])
    highs.changeColsCost(terms, n + np.arange(terms), np.ones(terms))
    highs.changeColsIntegrality(whole, np.arange(whole), np.ones(whole, np.uint8))
    highs.setOptionValue("mip_rel_gap", 0.0)
    for heuristic in ("feasibility_jump", "rins", "rens", "root_reduced_cost"):  # they only take time here
        highs.setOptionValue(f"mip_heuristic_run_{heuristic}", False)
    pool.n = n
    cuts, best = pool.for_highs(highs), np.inf
    while True:
        highs_pool.run(highs)
        z = np.array(highs.getSolution().col_value)
        errors = A @ z[:n] - b
        best = min(best, np.sum(np.abs(errors) ** power))
        if (gap := best - z[n:].sum()) <= 1e-5 * best:
            return best
        cuts.update(gap)
        for term, own in enumerate(np.array_split(np.arange(len(A)), terms)):
            slope = power * (np.sign(errors[own]) * np.abs(errors[own]) ** (power - 1)) @ A[own]
            cuts.add(np.r_[slope, -np.eye(terms)[term]], slope @ z[:n] - np.sum(np.abs(errors[own]) ** power))


LOOPS = {
    "LP, ℓ₁, 20 variables": functools.partial(fitting, n=20, power=1),
    "LP, squares, 16 variables, 4 γ": functools.partial(fitting, n=16, terms=4),
    "`facility-location`, 18 sites": lambda pool, seed: family("facility-location", 18, seed=seed)(pool),
    "7 integers, squares": functools.partial(fitting, n=7, whole=7),
    "10 binaries, squares": functools.partial(fitting, n=10, whole=10, binary=True),
    "6 binaries and 3 fractions, squares": functools.partial(fitting, n=9, whole=6, binary=True),
}


class CountingPool(CutPool):
    def __init__(self, update, limit=np.inf):
        super().__init__(update)
        self.limit = limit
        self.iterations = 0
        self.peak_cuts = 0

    def update(self, *arguments, **keywords):
        if self.iterations >= self.limit:
            raise TimeoutError
        self.iterations += 1
        self.peak_cuts = max(self.peak_cuts, len(self.ids))
        return super().update(*arguments, **keywords)


def counted(loop, seed, update, limit=np.inf):
    pool = CountingPool(update, limit)
    with contextlib.suppress(TimeoutError):
        loop(pool, seed)
    return pool


def cell(runs, kept, work):
    def ratio(name):
        return statistics.geometric_mean(getattr(a, name) / getattr(b, name) for a, b in zip(runs, kept, strict=True))

    return f"{ratio(work):.2f} ({ratio('peak_cuts'):.2f})"


def methods():
    head("oracle calls (cuts held)", "runs", *(f"`{rule}`" for rule in RULES[:-1]))
    for title, (names, keys, options) in GROUPS.items():
        problems = [family(name, n, shift=seed) for name in names for n in SIZES for seed in SEEDS]
        kept, *others = (
            [solve(problem, method=key, update=rule, tol=1e-5, **options) for problem in problems for key in keys]
            for rule in ("keep-all", *RULES[:-1])
        )
        if any(run.status != "solved" for runs in (kept, *others) for run in runs):
            raise SystemExit(f"{title}: a run is unsolved")
        row(title, str(len(kept)), *(cell(runs, kept, "oracle_calls") for runs in others))


def loops():
    rules = [rule for rule in RULES if rule != "age:5"]
    head("iterations (cuts held)", "`keep-all`", *(f"`{rule}`" for rule in rules))
    for title, loop in LOOPS.items():
        kept, cells = [counted(loop, seed, "keep-all") for seed in SEEDS], []
        for rule in rules:
            runs = [counted(loop, seed, rule, GIVE_UP * one.iterations) for seed, one in zip(SEEDS, kept, strict=True)]
            cells.append("> " * any(run.iterations >= run.limit for run in runs) + cell(runs, kept, "iterations"))
        row(title, f"{statistics.geometric_mean(one.iterations for one in kept):.0f}", *cells)


if __name__ == "__main__":
    methods()
    print()
    loops()
