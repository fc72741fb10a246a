"""The parts that a method's steps need, as it has declared them."""

from dataclasses import dataclass

from cutbench.inputs.checks import Array
from cutbench.kernels.base import vectors
from cutbench.kernels.base.jit import unchecked
from cutbench.solver.core.counts import timed
from cutbench.solver.masters.nearest import frame_of
from cutbench.solver.steps.inner_cuts import InnerCuts
from cutbench.solver.steps.safe_oracles import SafeOracles
from cutbench.solver.steps.supports import EpigraphSupports, RegionSupports
from cutbench.solver.steps.trials import TrialSolver
from cutbench.solver.steps.updates import Updates

_RESOLUTION = 1e-12  # of a projection, in the units of x
_clip, _is_finite = unchecked(vectors.clip), unchecked(vectors.is_finite)


@dataclass(frozen=True, slots=True, kw_only=True)
class Steps:
    name: str  # of the method, for messages
    last_iteration: int | None
    cuts_objective: bool
    has_initial_cuts: bool
    safe: SafeOracles
    updates: Updates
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

    def estimate(self, x: Array) -> float:
        relaxation = self.safe.relaxation
        with timed(relaxation.master.tally):
            return relaxation.projector.height(x) * relaxation.master.unit

    def stabilised(self, is_proximal: bool, centre: Array, target: float, metric: Array | None) -> Array | None:
        relaxation = self.safe.relaxation
        master, projector = relaxation.master, relaxation.projector
        if (
            not is_proximal
            and relaxation.floor
            and 0 < target - relaxation.value < _RESOLUTION * relaxation.floor.steepness
        ):
            return None
        with timed(master.tally):
            frame = None if metric is None else frame_of((metric + metric.T) / 2)
            projector.least = relaxation.solution.value / master.unit
            point = (
                projector.proximal(centre, target * master.unit, frame)
                if is_proximal
                else projector.onto_level(centre, target / master.unit, frame)
            )
        master.tally.fallbacks += point is None
        return point
