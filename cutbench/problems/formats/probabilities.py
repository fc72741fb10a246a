"""Probabilities that miss 1: telling rounded ones, which are scaled, from those that have lost an outcome."""

import math
import statistics
from collections import Counter
from decimal import Decimal

from cutbench.inputs.checks import Array

_NOISE = 1e-12  # of adding doubles
_MOST = 0.01  # that any digits excuse: 0.33 three times
_SINGLE_PRECISION = 3e-7  # what a sum may be off by, if its numbers were computed in float32 and printed in full
_FOUR_DEVIATIONS = 4 / math.sqrt(3)  # of an error that is uniform from -1 to 1


def scaled(probabilities: Array) -> Array:
    """Those that add to 1 stay as they are to the last bit, since stored runs know a problem by its data."""
    total = math.fsum(probabilities)
    return probabilities if abs(total - 1) <= _NOISE else probabilities / total


def is_complete(written: list[Decimal]) -> bool:
    """Whether they add to 1, but for the rounding of the digits that they are written with."""
    numbers = [number for number in written if number]
    miss = abs(math.fsum(numbers) - 1)
    if miss <= _NOISE or (miss <= _SINGLE_PRECISION and any(len(number.as_tuple().digits) > 7 for number in numbers)):
        return True
    if miss > _MOST + _NOISE:
        return False
    counts = Counter(numbers)
    if len(counts) == 1:
        # They are 1/n, rounded. But 0.005 is 1/200 exactly, so 199 of them have lost one.
        return _numerator(numbers[0]) > 1 and miss <= len(numbers) * _half_unit(numbers[0]) + _NOISE
    # Equal numbers err alike, while the errors of different ones mostly cancel.
    errors = [count * _half_unit(number) for number, count in counts.items() if not _looks_exact(number)]
    explained = min(sum(errors), _FOUR_DEVIATIONS * math.hypot(*errors))
    return miss <= explained + _NOISE and miss < float(statistics.median(numbers)) - _NOISE


def _looks_exact(number: Decimal) -> bool:
    """People choose whole percentages, and simple fractions such as 0.375 or 0.002."""
    return _half_unit(number) > 0.001 or _numerator(number) < 10


def _numerator(number: Decimal) -> int:
    return number.as_integer_ratio()[0]


def _half_unit(number: Decimal) -> float:
    """Of the last place that is written."""
    return 10.0 ** int(number.as_tuple().exponent) / 2
