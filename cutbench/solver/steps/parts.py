"""The parts that a method's steps need, as it has declared them."""

from dataclasses import dataclass

from cutbench.inputs.checks import Array
from cutbench.kernels.base import vectors
from cutbench.kernels.base.jit import unchecked
from cutbench.solver.steps.inner_cuts import InnerCuts
from cutbench.solver.steps.safe_oracles import SafeOracles
from cutbench.solver.steps.stabiliser import Stabiliser
from cutbench.solver.steps.supports import EpigraphSupports, RegionSupports
from cutbench.solver.steps.trials import TrialSolver
from cutbench.solver.steps.updates import Updates

_clip, _is_finite = unchecked(vectors.clip), unchecked(vectors.is_finite)


@dataclass(frozen=True, slots=True, kw_only=True)
class Parts:
    name: str  # of the method, for messages
    last_iteration: int | None
    cuts_objective: bool
    has_initial_cuts: bool
    safe: SafeOracles
    updates: Updates
    stabiliser: Stabiliser
    trials: TrialSolver
    inner_cuts: InnerCuts | None
    of_region: RegionSupports | None
    of_epigraph: EpigraphSupports | None

    def admits(self, x: Array, clip: bool) -> bool:
        """Whether a contiguous float64 vector of length n is finite. With `clip` it is moved within the bounds."""
        box = self.safe.relaxation.box
        return _clip(x, box.true_lower, box.true_upper) if clip else _is_finite(x)

    def may_sample(self) -> bool:
        """Only a whole evaluation can be the best point. So the first is whole, and the last before a limit."""
        safe = self.safe
        if safe.relaxation.master.iteration == self.last_iteration or safe.bounds.x is None:
            return False
        return safe.clock.remaining() > 2 * safe.oracles.objective.whole_seconds()
