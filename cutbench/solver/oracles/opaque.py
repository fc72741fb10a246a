"""Users' oracles: called on copies, their answers checked, lowered by their error, and compared."""

import math
from collections.abc import Iterable
from time import perf_counter
from typing import Any

import numpy as np

from cutbench.inputs.checks import Array
from cutbench.kernels.base.jit import Indices, unchecked
from cutbench.kernels.base.simd import aligned_zeros, padded
from cutbench.kernels.rows import planes as kernels
from cutbench.kernels.rows.planes import REGION
from cutbench.problems import functions
from cutbench.problems.check_oracle.answers import Precision, Sample
from cutbench.problems.functions import FeasibilityCut, Oracle
from cutbench.solver.config.groups import starts
from cutbench.solver.oracles.base import Evaluator, Exactness, Inner
from cutbench.solver.oracles.consistency import Consistency
from cutbench.solver.oracles.search import bracket
from cutbench.solver.result import Finished, Status

_ROUNDINGS = 4  # the error of an answer in a short type, in epsilons of its terms
_STEEP = 1e4
_complete = unchecked(kernels.complete)


class OpaqueEvaluator(Evaluator):
    opaque = True

    def __init__(
        self, oracles: list[Oracle], labels: list[str], owners: list[int], n: int, term: int, exactness: Exactness
    ) -> None:
        super().__init__(labels, owners, n, term)
        self.oracles, self.exactness = oracles, exactness
        self.point = aligned_zeros(padded(n))
        self.tops = [0] * self.size  # each function's highest plane
        self.results = [0.0] * self.size
        self.steepest = [0.0] * self.size  # follows each function's slopes upwards, slowly
        self.errors = [0.0] * self.size  # of each function's last answer
        is_declared = exactness.oracle_tol + exactness.oracle_rtol > 0
        self.declared = [is_declared and not functions.is_quadratic(oracle) for oracle in oracles]
        self.precisions = [Precision() for _ in oracles]
        self.inexact = is_declared  # whether any answer has had an error
        self.consistency = Consistency(labels, n, exactness.harmless)

    def evaluate(self, x: Array) -> float:
        began = perf_counter()
        self.point[: self.n] = x
        self.count, self.error, order, self.screening = 0, 0.0, self.screening, None
        if order is None:
            top = self._ask_all(range(self.size), -math.inf)
        else:
            self.results = [-math.inf] * self.size
            top = self._ask_all(order[0].tolist(), -math.inf)
            if top <= order[1]:
                top = self._ask_all([j for j, value in enumerate(self.results) if value == -math.inf], top)
            else:
                self.error = math.inf
        if self.inexact and not self.error:
            highest = max(value + 2 * error for value, error in zip(self.results, self.errors, strict=False))
            self.error = max(self.errors[self.worst], (highest - top) / 2) if top < math.inf else 0.0
        self.seconds += perf_counter() - began
        return top

    def support(self, inner: Inner, y: Array, height: float, ratio: float) -> float:
        began = perf_counter()
        found, least = [], 1.0
        for j, value in enumerate(self.values().tolist()):
            if value > height:
                start = inner.points[min(j, len(inner.points) - 1), : self.n]
                inside, outside, plane = self._search(j, start, inner, y - start, height - inner.height, ratio)
                length = math.hypot(float(np.linalg.norm(y - start)), height - inner.height)
                found.append(((1 - outside) * length, j, plane, start + outside * (y - start)))
                least = min(least, inside)
        for k, (depth, j, (slope, offset, term), point) in enumerate(found):
            self._write(k, slope, offset, depth, term)
            self.planes.points[k, : self.n], self.planes.owners[k] = point, self.first_owner + j
        self.count = len(found)
        if found:
            self.first = max(range(self.count), key=lambda k: found[k][0])
            self.worst = found[self.first][1]
        self.last = min(self.first + 1, self.count)
        self.seconds += perf_counter() - began
        return least

    def values(self) -> Array:
        return np.array(self.results)

    def spread(self) -> float:
        return max(self.consistency.spread(j) for j in range(len(self.oracles)))

    def values_at(self, x: Array) -> Array:
        began, values = perf_counter(), np.zeros(self.size)
        self.point[: self.n] = x
        for j in range(self.size):
            self.count = 0
            values[j] = self._ask(j)
            if math.isnan(values[j]) and self.size == len(self.oracles):
                values[j] = self.planes.values[self.tops[j]]
        self.calls += self.size
        self.seconds += perf_counter() - began
        return values

    def highest(self) -> Indices:
        return np.array(self.tops[: self.size], np.int64)

    def _ask_all(self, chosen: Iterable[int], top: float) -> float:
        for j in chosen:
            first = self.count
            value = self.results[j] = self._ask(j)
            self.calls += 1
            if not value <= top:
                top, self.worst, self.first, self.last = value, j, first, self.count
                if math.isnan(value):
                    break
        return top

    def _search(
        self, j: int, start: Array, inner: Inner, direction: Array, rise: float, ratio: float
    ) -> tuple[float, float, Any]:
        """Bracket function j's boundary point. Returns both ends, and the plane at the outer one."""
        count = self.count

        def excess(share: float, value: float) -> tuple[float, float, Any]:
            k, planes = self.tops[j], self.planes
            slope = planes.slopes[k, : self.n].copy()
            plane = (slope, planes.offsets[k], planes.terms[k])
            return value - inner.height - share * rise, float(slope @ direction) - rise, plane

        def probe(share: float) -> tuple[float, float, Any]:
            self.point[: self.n] = start + share * direction
            self.count = count  # behind the planes that the other functions still need
            self.boundary_calls += 1
            return excess(share, self._ask(j))

        ends = bracket(probe, inner.values[j] - inner.height, excess(1.0, self.values()[j]), ratio)
        self.count = count
        return ends

    def _ask(self, j: int) -> float:
        return self._call(j, self.term)

    def _call(self, j: int, term: int) -> float:
        """Call oracle j at `point`, append its planes, and return its value."""
        answer = self.oracles[j](self.point[: self.n].copy())
        outside = isinstance(answer, FeasibilityCut)
        values, slopes = self._lowered(j, answer, outside, self.point[: self.n])
        planes, first, count = self.planes, self.count, len(slopes)
        last = self.count = first + count
        if last > len(planes.values):
            planes.grow(2 * last)
        planes.slopes[first:last, : self.n], planes.values[first:last] = slopes, values
        planes.terms[first:last] = REGION if outside else term
        planes.owners[first:last] = self.first_owner + j % self.size
        top = self.tops[j] = first if count == 1 else first + int(np.argmax(values))
        steepness = _complete(planes, first, last, self.point)
        if steepness != steepness:
            return math.nan
        if outside:
            cut = Sample(self.point[: self.n].copy(), np.array(values, ndmin=1), slopes.copy())
            self.feasibility_cuts.append((j, cut))
            return math.inf
        if steepness > self.steepest[j]:
            if steepness > _STEEP * self.steepest[j] > 0:
                self.is_steep = True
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
            self.calls += 1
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

    def _write(self, k: int, slope: Array, offset: float, value: float, term: int) -> None:
        planes = self.planes
        planes.slopes[k, : self.n], planes.offsets[k], planes.values[k], planes.terms[k] = slope, offset, value, term


class SumEvaluator(OpaqueEvaluator):
    """One function that is a sum of terms. The planes of a group of terms are added up, and bound that group's γ."""

    def __init__(self, terms: list[Oracle], name: str, n: int, term: int, exactness: Exactness, groups: int) -> None:
        super().__init__(terms, [f"term {t} of {name}" for t in range(len(terms))], [0], n, term, exactness)
        self.size, self.results, self.starts = 1, [0.0], starts(len(terms), groups)
        self.apart = groups == len(terms) > 1  # each term is a group, and may give several planes
        self.culprit = 0

    def evaluate(self, x: Array) -> float:
        value = super().evaluate(x)
        self.worst, self.error = self.culprit, sum(self.errors) if self.inexact else 0.0
        return value

    def tangents(self) -> tuple[Array, Array]:
        if len(self.starts) == 1:
            return super().tangents()
        chosen = self.tops if self.apart else np.arange(self.first, self.last)
        return np.ascontiguousarray(self.planes.slopes[chosen, : self.n]), self.planes.offsets[chosen]

    def _ask(self, j: int) -> float:
        first, total, outside = self.count, 0.0, False
        for term in range(len(self.oracles)):
            value = self._call(term, term if self.apart else self.term)
            if math.isnan(value):
                self.culprit = term
                return value
            total += value
            if value == math.inf and not self.apart:
                planes, top = self.planes, self.tops[term]
                self._write(first, planes.slopes[top, : self.n], planes.offsets[top], planes.values[top], REGION)
                self.count, self.tops[0] = first + 1, first
                return value
            outside = outside or value == math.inf
        if not (outside or math.isfinite(total)):  # finite terms have overflowed
            return math.nan
        if len(self.starts) == 1:
            slopes, offsets = self.planes.slopes[self.tops, : self.n], self.planes.offsets[self.tops]
            self._write(first, slopes.sum(axis=0), offsets.sum(), total, self.term)
        elif not self.apart:
            planes, made = self.planes, slice(first, first + len(self.starts))
            for part in (planes.slopes, planes.offsets, planes.values):
                part[made] = np.add.reduceat(part[self.tops], self.starts)
            planes.terms[made] = np.arange(len(self.starts))
        if not self.apart:
            self.count, self.tops[0] = first + len(self.starts), first
        return total
