"""Method 1.4: one trial solve for each violated constraint, in parallel (Zabotin and Yarullin 2019, chapter 1)."""

import math
import os
from concurrent.futures import ThreadPoolExecutor
from time import perf_counter

import numpy as np

from cutbench.solver.masters.base import TOLERANCE, Master, MasterFailure, Tally
from cutbench.solver.run import Run, Steps
from cutbench.solver.supports import RegionSupports

# With fewer variables a trial solve is over before the GIL has changed hands, and threads only slow the run.
_WORTH_THREADS = 75


def iterate(run: Run) -> Steps:
    model, region, supports = run.model, run.region, RegionSupports(run)
    automatic = (os.cpu_count() or 1) if run.problem.n >= _WORTH_THREADS else 1
    threads = min(run.options["threads"] or automatic, max(region.size, 1))
    with ThreadPoolExecutor(threads) as pool:
        while True:
            # After the first iteration this is u_l, which solves the master with cuts d and l.
            y, value, violation = run.evaluate(model.solve(), model.value)
            if violation > 0:
                supports.find(y)
                deepest, highest = region.first, _highest_trial(run, pool, threads)
                model.cut(region)
                if highest != deepest:
                    model.master.add(region.planes, highest, highest + 1)
                supports.try_feasible_point(y, value)
            yield violation


def _highest_trial(run: Run, pool: ThreadPoolExecutor, threads: int) -> int:
    """The cut whose trial solution is the highest of those that satisfy the deepest cut."""
    master, planes, deepest = run.model.master, run.region.planes, run.region.first
    candidates = np.flatnonzero(planes.values[: run.region.count] >= 0).tolist()
    if len(candidates) < 2:
        return deepest
    began = perf_counter()
    slope = planes.slopes[deepest, : master.n]
    limit = planes.offsets[deepest] + TOLERANCE * np.linalg.norm(slope)

    def trial(twin: Master, k: int) -> float:
        twin.add(planes, k, k + 1)
        try:
            if not twin.solve():
                return math.inf
        except MasterFailure:
            return -math.inf
        return twin.value if k == deepest or slope @ twin.solution <= limit else -math.inf

    def batch(share: list[int]) -> list[tuple[float, int, Tally]]:
        outcomes, twin = [], None
        for k in share:
            # Each starts from a copy of the same master, so the outcome cannot depend on the threads.
            twin = master.fork(recycled=twin)
            outcomes.append((trial(twin, k), -k, twin.tally))
        return outcomes

    shares = [candidates[offset::threads] for offset in range(min(threads, len(candidates)))]
    elsewhere = [pool.submit(batch, share) for share in shares[1:]]
    outcomes = batch(shares[0]) + [outcome for future in elsewhere for outcome in future.result()]
    for _, _, tally in outcomes:
        master.tally.add(tally.solves, tally.pivots, tally.fallbacks)
    run.model.seconds += perf_counter() - began
    return -max(outcomes)[1]
