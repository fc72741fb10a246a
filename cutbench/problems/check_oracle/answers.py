"""Asking an oracle at points that it may never have been meant for, and telling how precise its answers are."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from cutbench.inputs.checks import Array
from cutbench.inputs.errors import InputError
from cutbench.problems import functions
from cutbench.problems.functions import FeasibilityCut, Oracle

_SINGLE = float(np.finfo(np.float32).eps)
_TELLING_ANSWERS = 3  # later ones may be long and exact: a bisection gains a bit at each step


@dataclass(frozen=True, eq=False)
class Sample:
    x: Array
    values: Array  # of its cuts; the largest is the function's
    gradients: Array
    error: float = 0.0  # by which the value is known to be off at most

    @cached_property
    def value(self) -> float:
        return float(self.values.max())

    @cached_property
    def gradient(self) -> Array:
        """The largest cut's, with 0 for an entry that is not finite."""
        gradient = self.gradients[self.values.argmax()]
        return np.where(np.isfinite(gradient), gradient, 0.0)

    @cached_property
    def size(self) -> float:
        """What rounding is relative to: the value itself, and x as the slope passes it on."""
        return float(abs(self.value) + abs(self.gradient) @ abs(self.x))


class Malformed(Exception):
    """An answer that is not a value and a subgradient. Its arguments are the fault and the point."""


class Precision:
    """An answer's type shows it, and so do the digits of a float32 that has been cast up, as by `loss.item()`."""

    def __init__(self) -> None:
        self.epsilon = 0.0  # the machine epsilon behind the last answer, or 0 for double precision
        self.settled = False  # the answers are doubles, and need no look unless their type changes
        self.answers = 0

    def look_at(self, answer: Any, values: float | Array, slopes: Array) -> float:
        """Take in an answer, as it came and as checked. Returns the new `epsilon`."""
        of_value, of_slopes = (_epsilon(part) for part in answer)
        numbers = np.append(slopes, values)
        self.answers += 1
        if of_value:
            self.epsilon, self.settled = max(of_value, of_slopes), False
        elif not _fits(numbers, 24).all():
            # Slopes such as ±1 are exact in any type.
            self.epsilon, self.settled = 0.0 if _fits(slopes, 12).all() else of_slopes, not of_slopes
        elif of_slopes:
            self.epsilon = self.epsilon if _fits(numbers, 12).all() else of_slopes
        elif self.answers > _TELLING_ANSWERS:
            self.settled = not self.epsilon
        elif not (_fits(numbers, 18) | (numbers * 256 % 1 == 0)).all():  # whole numbers may be long and exact too
            self.epsilon = _SINGLE
        return self.epsilon


class Caller:
    """The exceptions in `outside` mean that a point lies outside the oracle's domain."""

    def __init__(
        self,
        oracle: Oracle,
        oracle_tol: float,
        oracle_rtol: float,
        outside: tuple[type[Exception], ...] = (ValueError, ArithmeticError),
    ) -> None:
        self.oracle = oracle
        self.tol = oracle_tol
        self.rtol = oracle_rtol
        self.outside = outside
        self.precision = Precision()
        self.calls = 0
        self.feasibility_cuts: list[Sample] = []
        self.error: Exception | None = None

    def sample(self, x: Array) -> Sample | None:
        """The oracle's cuts at x, or None outside its domain."""
        self.calls += 1
        try:
            answer = self.oracle(x.copy())
            if isinstance(answer, FeasibilityCut):
                self.feasibility_cuts.append(_cuts(x, (answer.violation, answer.gradient)))
                return None
            cuts = _cuts(x, answer)
        except self.outside as error:
            self.error = error
            return None
        if not np.isfinite(cuts.value):
            return None
        if not self.precision.settled and np.isfinite(cuts.gradients).all():
            self.precision.look_at(answer, cuts.values, cuts.gradients)
        return Sample(x, cuts.values, cuts.gradients, functions.declared_error(self.tol, self.rtol, cuts.value))


def _cuts(x: Array, answer: Any) -> Sample:
    try:
        value, _ = answer
        # A fractional power of a negative Python float is complex. Outside the domain no gradient is needed.
        if np.iscomplexobj(value) or (value is not None and not np.isfinite(np.array(value, float).max())):
            return Sample(x, np.full(1, np.nan), np.full((1, len(x)), np.nan))
    except (TypeError, ValueError):
        pass  # `checked_answer` words the fault
    try:
        values, gradients = functions.checked_answer("it", answer, len(x))
    except InputError as error:
        raise Malformed(str(error), x) from None
    return Sample(x, np.array(values, ndmin=1), gradients.copy())


def _epsilon(part: Any) -> float:
    if isinstance(part, float):
        return 0.0
    kind = getattr(part, "dtype", None)
    kind = kind if isinstance(kind, np.dtype) else np.asarray(part).dtype
    return float(np.finfo(kind).eps) if kind.kind == "f" and kind.itemsize < 8 else 0.0


def _fits(numbers: Array, bits: int) -> Any:
    return np.frexp(numbers)[0] * 2.0**bits % 1 == 0
