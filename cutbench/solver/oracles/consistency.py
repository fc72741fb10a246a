"""Whether the answers of users' oracles can be those of convex functions, and if not, why not."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cutbench.inputs.checks import Array
from cutbench.inputs.errors import point_text
from cutbench.kernels.base.jit import unchecked
from cutbench.kernels.base.simd import aligned_zeros, padded
from cutbench.kernels.rows import planes as kernels
from cutbench.problems.check_oracle.answers import Sample
from cutbench.problems.check_oracle.contradictions import Contradiction, is_noise

_COMPARED = 8  # answers of each function: its first two, and its latest
_MOST_KEPT = 1_000_000  # numbers in the points of all answers that are kept for the audit
_ROUNDING = 1e-12  # of the terms of two answers: an oracle's own terms may be far larger than those that it shows
_SINGLE = 2e-6  # what float32 would explain
_note, _contradiction = unchecked(kernels.note), unchecked(kernels.contradiction)


@dataclass(frozen=True)
class Doubt:
    """What a contradiction means for a run's bound."""

    size: float  # how far a plane lies above a value, beyond the known errors
    value: float  # the larger of the two values, in magnitude
    is_proof: bool  # no inexactness explains it
    text: str


class Consistency:
    """Each answer is compared with a few earlier ones of its function, and more are kept for the audit."""

    def __init__(self, labels: list[str], n: int, harmless: float) -> None:
        self.labels, self.n = labels, n
        self.worst = harmless  # the size of the worst contradiction
        self.past = _empty_answers(_COMPARED * len(labels), n)
        self.depth = max(min(4 * n + 32, _MOST_KEPT // (len(labels) * padded(n))), _COMPARED)
        self.kept = _empty_answers(self.depth * len(labels), n)
        self.counts = [0] * len(labels)
        self.pair = (0, 0)  # the slots of the worst contradiction
        self.examined = 0.0  # the size of the last contradiction that cost oracle calls

    def is_new_worst(self, j: int, planes: kernels.Planes, k: int, error: float, epsilon: float) -> bool:
        """Note plane k as function j's answer. If that gives a new worst contradiction, `examine` must follow."""
        first, seen = j * _COMPARED, self.counts[j]
        slot = first + (seen if seen < 2 else 2 + (seen - 2) % (_COMPARED - 2))
        self.counts[j] = seen + 1
        _note(self.past, slot, planes, k, error)
        _note(self.kept, j * self.depth + seen % self.depth, planes, k, error)
        last = first + (seen + 1 if seen < _COMPARED else _COMPARED)
        size, other = _contradiction(self.past, first, last, slot, epsilon or _ROUNDING)
        if size <= self.worst:
            return False
        self.worst, self.pair = size, (slot, other)
        return True

    def examine(self, j: int, ask: Callable[[Array], Sample | None]) -> Doubt:
        """Of the new worst contradiction. It costs calls of function j, by `ask`, only each time that it doubles."""
        one, other = (self._sample(self.past, slot) for slot in self.pair)

        def is_fault(found: Contradiction) -> bool:
            if found.excess <= 2 * self.examined:
                return False
            self.examined = found.excess
            return not is_noise(found, ask)

        return self.doubt(j, Contradiction(one, other, self.worst), is_fault)

    def doubt(self, j: int, found: Contradiction, is_fault: Callable[[Contradiction], bool]) -> Doubt:
        """Tell non-convexity from an inexact oracle: by the contradiction's size if possible, else by `is_fault`."""
        one, other, size, value = found.at, found.to, found.excess, found.magnitude
        spread, step = self.spread(j), other.x - one.x
        change = abs(other.value - one.value) + abs(one.gradient @ step) + abs(other.gradient @ step)
        terms = (np.abs(one.gradient) + np.abs(other.gradient)) @ (np.abs(one.x) + np.abs(other.x)) + 2 * value
        is_proof = False
        # A slope with a few good digits misses only a small part of the change along the step.
        if size > max(_SINGLE * terms, 1e-12 * spread, 0.01 * change, min(1e-3 * value, 0.05 * spread)):
            # Over a very short step, any ripple in the values would pass for a wrong slope.
            points = self.past.points[self._slots(j), : self.n]
            extent = np.ptp(points, axis=0) if len(points) else 0.0
            is_long = bool((np.abs(step) > 1e-3 * np.maximum(np.abs(one.x), extent / 100)).any())
            is_proof = size > 0.25 * (spread + value) or (is_long and is_fault(found))
        places = f"at {point_text(one.x)} and {point_text(other.x)}"
        if is_proof:
            text = f"{self.labels[j]} is not convex, or its subgradient is wrong: its answers {places} contradict"
            text += " each other"
        else:
            text = f"the answers of {self.labels[j]} {places} contradict each other by {size:.2g}"
        return Doubt(size, value, is_proof, text)

    def spread(self, j: int) -> float:
        """The range of function j's compared values."""
        values = self.past.values[self._slots(j)]
        return float(np.ptp(values)) if len(values) else 0.0

    def highest(self, j: int, x: Array, least: float) -> list[Sample]:
        """Function j's kept answers whose cuts reach a height at x, from the highest down."""
        kept, first = self.kept, j * self.depth
        slots = slice(first, first + min(self.counts[j], self.depth))
        rises = (kept.slopes[slots, : self.n] * (x - kept.points[slots, : self.n])).sum(axis=1)
        heights = kept.values[slots] + 2 * kept.errors[slots] + rises
        return [self._sample(kept, first + k) for k in np.argsort(-heights).tolist() if heights[k] >= least]

    def _slots(self, j: int) -> slice:
        return slice(j * _COMPARED, j * _COMPARED + min(self.counts[j], _COMPARED))

    def _sample(self, answers: kernels.Answers, slot: int) -> Sample:
        row, error = slice(slot, slot + 1), answers.errors.item(slot)
        return Sample(answers.points[slot, : self.n], answers.values[row] + error, answers.slopes[row, : self.n], error)


def _empty_answers(slots: int, n: int) -> kernels.Answers:
    return kernels.Answers(
        points=aligned_zeros(slots, padded(n)),
        slopes=aligned_zeros(slots, padded(n)),
        values=np.zeros(slots),
        errors=np.zeros(slots),
    )
