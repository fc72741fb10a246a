"""Trial solves: the relaxation with one more cut, for each of several cuts, side by side."""

import math
import os
from concurrent.futures import ThreadPoolExecutor
from time import perf_counter

import numpy as np

from cutbench.solver.core.counts import Tally
from cutbench.solver.core.evaluation import Answer
from cutbench.solver.core.points import Trial
from cutbench.solver.masters.base import TOLERANCE, Master, MasterFailure
from cutbench.solver.relaxation.relaxation import Relaxation
from cutbench.solver.steps.inner_cuts import InnerCuts

# With fewer variables a trial solve is over before the GIL has changed hands, and threads only slow the run.
_WORTH_THREADS = 75


class TrialSolver:
    def __init__(self, relaxation: Relaxation, constraints: int, inner: InnerCuts | None) -> None:
        self.relaxation = relaxation
        self.inner = inner
        self.automatic = (os.cpu_count() or 1) if relaxation.n >= _WORTH_THREADS else 1
        self.pool = ThreadPoolExecutor(max(constraints, 1))  # it starts a thread only when all others are busy

    def solve(self, region: Answer, least: float, threads: int) -> list[Trial]:
        """One trial for each of the region's planes whose value is at least `least`; none for a single one."""
        master, of_objective = self.relaxation.master, self.relaxation.counts.objective
        planes, worst = region.planes, region.first
        candidates = np.flatnonzero(planes.values[: region.count] >= least).tolist()
        if len(candidates) < 2:
            return []
        # An oracle is called from one thread, and its time is not the master's.
        began, inner = perf_counter() - of_objective.seconds, self.inner
        threads = 1 if inner else min(threads or self.automatic, len(candidates))
        slope = planes.slopes[worst, : master.n]
        limit = planes.offsets[worst] + TOLERANCE * np.linalg.norm(slope)

        def trial(twin: Master, k: int) -> Trial:
            twin.add(planes, k, k + 1)
            try:
                if (solution := inner.solve_fork(twin) if inner else twin.solve()) is None:
                    return Trial(k, math.inf, k == worst, True)
            except MasterFailure:
                return Trial(k, -math.inf, k == worst, k == worst)
            return Trial(k, solution.value, k == worst, k == worst or bool(slope @ solution.x <= limit))

        def batch(share: list[int]) -> list[tuple[Trial, Tally]]:
            outcomes, twin = [], None
            for k in share:
                # Each starts from a copy of the same master, so the outcome cannot depend on the threads.
                twin = master.fork(recycled=None if inner else twin)
                outcomes.append((trial(twin, k), twin.tally))
            return outcomes

        shares = [candidates[offset::threads] for offset in range(threads)]
        elsewhere = [self.pool.submit(batch, share) for share in shares[1:]]
        outcomes = batch(shares[0]) + [outcome for future in elsewhere for outcome in future.result()]
        for _, tally in outcomes:
            master.tally.add(tally)
        master.tally.seconds += perf_counter() - of_objective.seconds - began
        return sorted((one for one, _ in outcomes), key=lambda one: one.number)

    def close(self) -> None:
        self.pool.shutdown()
