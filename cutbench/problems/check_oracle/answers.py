"""Asking one oracle at points that it may never have been meant for."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from cutbench.inputs.checks import Array
from cutbench.inputs.errors import InputError
from cutbench.problems import functions
from cutbench.problems.check_oracle.precision import Precision
from cutbench.problems.functions import FeasibilityCut, Oracle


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
