"""One function's answers in the audit, and what they say of its cuts."""

import math
from collections.abc import Iterator

import numpy as np

from cutbench.inputs.checks import Array
from cutbench.inputs.errors import point_text
from cutbench.problems.check_oracle.answers import Caller, Sample
from cutbench.problems.check_oracle.contradictions import Allowance, Contradiction, is_noise, removed_sample
from cutbench.problems.problem import INFINITE
from cutbench.solver.audit import kinks
from cutbench.solver.audit.probes import Hint, Lead, Probes
from cutbench.solver.oracles.consistency import Doubt
from cutbench.solver.oracles.opaque import OpaqueEvaluator

_TIGHT = 100  # tolerances: a cut that lies deeper below the best point has no part in the bound
_MOST_TIGHT = 64  # as each is compared with each
_FARTHER = 1e-6  # of a value's rise from the best point: noise that the cuts near that point need not share
_STRETCHES = 6


class Evidence:
    """Far answers are held only against those at the best point. Far out, honest oracles saturate or lose digits."""

    def __init__(self, evaluator: OpaqueEvaluator, number: int, tolerance: float, is_empty: bool) -> None:
        exactness = evaluator.exactness
        self.consistency = evaluator.consistency
        self.number = number
        self.tolerance = tolerance
        self.depth = math.inf if is_empty else _TIGHT * tolerance
        self.epsilon = evaluator.precisions[number].epsilon
        self.caller = Caller(evaluator.oracles[number], exactness.oracle_tol, exactness.oracle_rtol)
        self.caller.feasibility_cuts += [cut for j, cut in evaluator.feasibility_cuts if j == number]
        self.centre: list[Sample] = []  # the answer at the best point, if it is finite
        self.tight: list[Sample] = []  # the run's answers that the bound may rest on
        self.near: list[Sample] = []
        self.far: list[Sample] = []

    def begin(self, x: Array, is_known: bool) -> None:
        """An exception reaches the user only from a point that the run has been at, as it needed no other."""
        self.caller.outside = () if is_known else (Exception,)
        centre = self.caller.sample(x)
        self.caller.outside = (Exception,)
        self.centre = [centre] if centre else []
        least = centre.value - self.depth - 4 * centre.error if centre else -math.inf
        self.tight = self.consistency.highest(self.number, x, least)[:_MOST_TIGHT]

    def ask(self, x: Array, is_near: bool) -> None:
        if (sample := self.caller.sample(x)) and sample.value < INFINITE:  # as many give outside a domain
            (self.near if is_near else self.far).append(sample)

    def hints(self, lead: Lead) -> Iterator[Hint]:
        return filter(None, (lead(centre, far) for centre in self.centre for far in self.far))

    def doubts(self, probes: Probes, feas_tol: float) -> Iterator[Doubt]:
        """Proofs that the cuts are wrong, and noise of more than half the tolerance. Each may cost more calls."""
        close = self.centre + self.near + self.tight
        if removed := removed_sample(self.caller.feasibility_cuts, close + self.far, feas_tol):
            text = f"the feasibility cut of {self.consistency.labels[self.number]} at {point_text(removed.at.x)}"
            text += f" removes {point_text(removed.to.x)}, where its value is finite"
            yield Doubt(removed.excess, removed.magnitude, True, text)
        for found in self._contradictions(close, probes) if close and self.tolerance < math.inf else ():
            doubt = self.consistency.doubt(self.number, found, lambda found: not is_noise(found, self.caller.sample))
            # A random direction shows a wrong slope's harm only in part: about one variable's share of it.
            is_tilted = self._matters(found, len(found.at.x) / 2)
            if doubt.is_proof or self._matters(found) or (is_tilted and not is_noise(found, self.caller.sample)):
                yield doubt

    def _contradictions(self, close: list[Sample], probes: Probes) -> Iterator[Contradiction]:
        allowance = Allowance(close, max(self.epsilon, self.caller.precision.epsilon))
        relied = self.centre + self.tight
        yield from filter(None, [allowance.worst(relied, self.far), allowance.worst(self.far, self.centre)])
        if not allowance.worst(close, close, exact_slopes=True):
            return
        for samples in (close, self.near[:2]):  # the two close points may show little until their step is stretched
            if found := allowance.worst(samples, samples):
                yield (found := self._stretched(allowance, found, probes))
                if self._matters(found):
                    return
        # Answers that disagree, however slightly, may be finite differences. At a kink those can be far off.
        for sample in kinks.search(self.tight, self.near, probes, self.caller.sample):
            if (found := allowance.worst(relied, [sample])) and self._matters(found):
                yield found
                return

    def _matters(self, found: Contradiction, factor: float = 1.0) -> bool:
        rise = max((abs(p.value - centre.value) for p in (found.at, found.to) for centre in self.centre), default=0.0)
        return factor * (found.excess - found.at.error - found.to.error) - _FARTHER * rise > self.tolerance / 2

    def _stretched(self, allowance: Allowance, found: Contradiction, probes: Probes) -> Contradiction:
        """Lengthen the step while that makes it worse: up to the unit of rounding, or a wrong slope's full harm."""
        for _ in range(_STRETCHES):
            step = 10 * (found.to.x - found.at.x)
            point = probes.inside(found.at.x + step) if (np.abs(step) <= 3 * probes.sizes).all() else None
            sample = None if point is None else self.caller.sample(point)
            longer = allowance.worst([found.at, sample], [found.at, sample]) if sample else None
            if longer is None or longer.excess < 2 * found.excess:
                break
            found = longer
        return found
