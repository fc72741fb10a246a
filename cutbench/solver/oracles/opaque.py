"""Users' oracles: called on copies, their answers checked, lowered by their error, and compared."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from cutbench.inputs.checks import Array
from cutbench.kernels.base.jit import Indices, unchecked
from cutbench.kernels.base.simd import aligned_zeros, padded
from cutbench.kernels.rows import planes as kernels
from cutbench.kernels.rows.planes import REGION, empty_planes
from cutbench.problems import functions
from cutbench.problems.check_oracle.answers import Precision, Sample
from cutbench.problems.functions import FeasibilityCut, Oracle
from cutbench.solver.core.counts import timed
from cutbench.solver.core.evaluation import Answer
from cutbench.solver.core.result import Finished, Status
from cutbench.solver.core.term_groups import starts
from cutbench.solver.oracles.base import Evaluator, Exactness, Inner
from cutbench.solver.oracles.boundary_search import bracket
from cutbench.solver.oracles.consistency import Consistency

_ROUNDINGS = 4  # the error of an answer in a short type, in epsilons of its terms
_STEEP = 1e4
_complete = unchecked(kernels.complete)


class OpaqueEvaluator(Evaluator):
    opaque = True

    def __init__(
        self, oracles: list[Oracle], labels: list[str], owners: list[int], n: int, term: int, exactness: Exactness
    ) -> None:
        super().__init__(labels, owners, n, term)
        self.oracles = oracles
        self.exactness = exactness
        self.point = aligned_zeros(padded(n))  # where x is padded for the kernels
        self.steepest = [0.0] * self.size  # follows each function's slopes upwards, slowly
        self.errors = [0.0] * self.size  # of each function's last answer
        is_declared = exactness.oracle_tol + exactness.oracle_rtol > 0
        self.declared = [is_declared and not functions.is_quadratic(oracle) for oracle in oracles]
        self.precisions = [Precision() for _ in oracles]
        self.inexact = is_declared  # whether any answer has had an error
        self.consistency = Consistency(labels, n, exactness.harmless)

    def blank(self) -> Answer:
        count = len(self.oracles)
        return Answer(self.n, empty_planes(count, self.n, self.term), [0.0] * self.size, [0] * count)

    def evaluate(self, x: Array, answer: Answer, wanted: float = -math.inf) -> Answer:
        with timed(self.calls):
            return self._ask_all(self._begin(x, answer), answer, range(self.size))

    def screen(self, x: Array, answer: Answer, marked: Indices, most: float) -> Answer:
        with timed(self.calls):
            point, answer.values = self._begin(x, answer), [-math.inf] * self.size
            if self._ask_all(point, answer, marked.tolist()).value <= most:
                return self._ask_all(point, answer, [j for j, value in enumerate(answer.values) if value == -math.inf])
        answer.is_partial = True
        return answer

    def support(self, answer: Answer, inner: Inner, y: Array, height: float, ratio: float) -> float:
        found, least = [], 1.0
        with timed(self.calls):
            for j in (j for j, value in enumerate(answer.values) if value > height):
                start = inner.points[min(j, len(inner.points) - 1), : self.n]
                inside, outside, plane = self._search(answer, j, start, inner, y - start, height - inner.height, ratio)
                length = math.hypot(float(np.linalg.norm(y - start)), height - inner.height)
                found.append(((1 - outside) * length, j, plane, start + outside * (y - start)))
                least = min(least, inside)
            for k, (depth, j, (slope, offset, term), point) in enumerate(found):
                _write(answer, k, slope, offset, depth, term)
                answer.planes.points[k, : self.n], answer.planes.owners[k] = point, self.first_owner + j
        if found:
            answer.first = max(range(len(found)), key=lambda k: found[k][0])
            answer.worst = found[answer.first][1]
        answer.count = len(found)
        answer.last = min(answer.first + 1, answer.count)
        answer.is_supporting = True
        return least

    def spread(self) -> float:
        return max(self.consistency.spread(j) for j in range(len(self.oracles)))

    def values_at(self, x: Array) -> Array:
        values, answer = np.zeros(self.size), self.blank()
        with timed(self.calls):
            for j in range(self.size):
                values[j] = self._ask(self._begin(x, answer), answer, j)
                if math.isnan(values[j]) and self.size == len(self.oracles):
                    values[j] = answer.planes.values[answer.tops[j]]
        self.calls.plain += self.size
        return values

    def _begin(self, x: Array, answer: Answer) -> Array:
        """Clear the answer. Returns x, padded."""
        self.point[: self.n] = x
        answer.count = 0
        answer.value = -math.inf
        answer.is_partial = answer.is_steep = answer.is_supporting = False
        return self.point

    def _ask_all(self, point: Array, answer: Answer, chosen: Iterable[int]) -> Answer:
        for j in chosen:
            first = answer.count
            value = answer.values[j] = self._ask(point, answer, j)
            self.calls.plain += 1
            if not value <= answer.value:
                answer.value, answer.first, answer.last = value, first, answer.count
                answer.worst = j if self.size > 1 else answer.worst  # a sum names the term that was not finite
                if math.isnan(value):
                    break
        answer.error = self._error(answer) if self.inexact else 0.0
        return answer

    def _error(self, answer: Answer) -> float:
        highest = max(value + 2 * error for value, error in zip(answer.values, self.errors, strict=True))
        return max(self.errors[answer.worst], (highest - answer.value) / 2) if answer.value < math.inf else 0.0

    def _search(
        self, answer: Answer, j: int, start: Array, inner: Inner, direction: Array, rise: float, ratio: float
    ) -> tuple[float, float, Any]:
        """Bracket function j's boundary point. Returns both ends, and the plane at the outer one."""
        count = answer.count

        def excess(share: float, value: float) -> tuple[float, float, Any]:
            k, planes = answer.tops[j], answer.planes
            slope = planes.slopes[k, : self.n].copy()
            plane = (slope, planes.offsets[k], planes.terms[k])
            return value - inner.height - share * rise, float(slope @ direction) - rise, plane

        def probe(share: float) -> tuple[float, float, Any]:
            self.point[: self.n] = start + share * direction
            answer.count = count  # behind the planes that the other functions still need
            self.calls.boundary += 1
            return excess(share, self._ask(self.point, answer, j))

        ends = bracket(probe, inner.values[j] - inner.height, excess(1.0, np.float64(answer.values[j])), ratio)
        answer.count = count
        return ends

    def _ask(self, point: Array, answer: Answer, j: int) -> float:
        """Append function j's planes at a padded point, and return its value."""
        return self._call(point, answer, j, self.term)

    def _call(self, point: Array, answer: Answer, j: int, term: int) -> float:
        given = self.oracles[j](point[: self.n].copy())
        outside = isinstance(given, FeasibilityCut)
        values, slopes = self._lowered(j, given, outside, point[: self.n])
        planes, first, count = answer.planes, answer.count, len(slopes)
        last = answer.count = first + count
        if last > len(planes.values):
            planes.grow(2 * last)
        planes.slopes[first:last, : self.n], planes.values[first:last] = slopes, values
        planes.terms[first:last] = REGION if outside else term
        planes.owners[first:last] = self.first_owner + j % self.size
        top = answer.tops[j] = first if count == 1 else first + int(np.argmax(values))
        steepness = _complete(planes, first, last, point)
        if steepness != steepness:
            return math.nan
        if outside:
            self.feasibility_cuts.append((j, Sample(point[: self.n].copy(), np.array(values, ndmin=1), slopes.copy())))
            return math.inf
        if steepness > self.steepest[j]:
            answer.is_steep |= steepness > _STEEP * self.steepest[j] > 0
            self.steepest[j] = min(steepness, 2 * self.steepest[j]) or steepness
        if self.consistency.is_new_worst(j, planes, top, self.errors[j], self.precisions[j].epsilon):
            self._examine(j)
        return planes.values.item(top)

    def _lowered(self, j: int, answer: Any, outside: bool, x: Array) -> tuple[float | Array, Array]:
        """An answer's values, less their errors, and its slopes. The error of the highest goes to `errors`."""
        pair = (answer.violation, answer.gradient) if outside else answer
        values, slopes = functions.checked_answer(self.labels[j], pair, self.n)
        precision = self.precisions[j]
        if precision.settled and not self.inexact and isinstance(values, float):
            return values, slopes
        if not (np.isfinite(values).all() and np.isfinite(slopes).all()):
            return values, slopes
        if precision.epsilon != precision.look_at(pair, values, slopes):
            self.inexact, self.epsilon = True, max(other.epsilon for other in self.precisions)
            self.exactness.on_precision(self.term, self.epsilon)
        if not self.inexact:
            return values, slopes
        errors = _ROUNDINGS * precision.epsilon * (np.abs(values) + np.abs(slopes) @ np.abs(x))
        if self.declared[j] and not outside:
            errors += functions.declared_error(self.exactness.oracle_tol, self.exactness.oracle_rtol, values)
        lowered = values - errors
        self.errors[j] = float(max(errors[lowered.argmax()], ((values + errors).max() - lowered.max()) / 2))
        return lowered, slopes

    def _examine(self, j: int) -> None:
        def ask(x: Array) -> Sample | None:
            self.calls.plain += 1
            if isinstance(answer := self.oracles[j](x.copy()), FeasibilityCut):
                return None
            values, slopes = self._lowered(j, answer, False, x)
            sample = Sample(x, np.array(values, ndmin=1) + self.errors[j], slopes.copy(), self.errors[j])
            return sample if math.isfinite(sample.value + slopes.sum()) else None

        error = self.errors[j]
        found = self.consistency.examine(j, ask)
        self.errors[j] = error
        if not (self.doubt and self.doubt.is_proof):
            self.doubt = found
        if found.is_proof:
            raise Finished(Status.NONCONVEX, found.text)


def _write(answer: Answer, k: int, slope: Array, offset: float, value: float, term: int) -> None:
    planes = answer.planes
    planes.slopes[k, : answer.n], planes.offsets[k], planes.values[k], planes.terms[k] = slope, offset, value, term


class SumEvaluator(OpaqueEvaluator):
    """One function that is a sum of terms. The planes of a group of terms are added up, and bound that group's γ."""

    def __init__(self, terms: list[Oracle], name: str, n: int, term: int, exactness: Exactness, groups: int) -> None:
        super().__init__(terms, [f"term {t} of {name}" for t in range(len(terms))], [0], n, term, exactness)
        self.size = 1
        self.starts = starts(len(terms), groups)
        self.apart = groups == len(terms) > 1  # each term is a group, and may give several planes

    def _error(self, answer: Answer) -> float:
        return sum(self.errors)

    def _ask(self, point: Array, answer: Answer, j: int) -> float:
        planes, tops, first, total, outside = answer.planes, answer.tops, answer.count, 0.0, False
        answer.of_terms = tops if self.apart else None
        for term in range(len(self.oracles)):
            value = self._call(point, answer, term, term if self.apart else self.term)
            if math.isnan(value):
                answer.worst = term
                return value
            total += value
            if value == math.inf and not self.apart:
                top = tops[term]
                _write(answer, first, planes.slopes[top, : self.n], planes.offsets[top], planes.values[top], REGION)
                answer.count, tops[0] = first + 1, first
                return value
            outside = outside or value == math.inf
        if not (outside or math.isfinite(total)):  # finite terms have overflowed
            return math.nan
        if len(self.starts) == 1:
            slopes, offsets = planes.slopes[tops, : self.n], planes.offsets[tops]
            _write(answer, first, slopes.sum(axis=0), offsets.sum(), total, self.term)
        elif not self.apart:
            made = answer.of_terms = slice(first, first + len(self.starts))
            for part in (planes.slopes, planes.offsets, planes.values):
                part[made] = np.add.reduceat(part[tops], self.starts)
            planes.terms[made] = np.arange(len(self.starts))
        if not self.apart:
            answer.count, tops[0] = first + len(self.starts), first
        return total
