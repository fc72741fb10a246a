"""The precision in which an oracle computes, as far as its answers show it."""

from typing import Any

import numpy as np

from cutbench.inputs.checks import Array

_SINGLE = float(np.finfo(np.float32).eps)
_TELLING_ANSWERS = 3  # later ones may be long and exact: a bisection gains a bit at each step


class Precision:
    """A type shows it, and so do the digits of a float32 that has been cast up, as by `loss.item()`."""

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


def _epsilon(part: Any) -> float:
    if isinstance(part, float):
        return 0.0
    kind = getattr(part, "dtype", None)
    kind = kind if isinstance(kind, np.dtype) else np.asarray(part).dtype
    return float(np.finfo(kind).eps) if kind.kind == "f" and kind.itemsize < 8 else 0.0


def _fits(numbers: Array, bits: int) -> Any:
    return np.frexp(numbers)[0] * 2.0**bits % 1 == 0
