"""Splitting a data line into its fields, in free or in fixed format, and reading numbers."""

import math
import re
from collections.abc import Callable
from typing import TypeVar

from cutbench.problems.formats.mps.source import Refusal, TooLarge

Split = Callable[[str], list[str]]
Read = TypeVar("Read")

# Fields start in columns 2, 5, 15, 25, 40 and 50, with blanks between. Numbers may overrun their 12 columns a little,
# and columns 73 to 80 may hold a card's sequence number.
_FIXED = re.compile(r" (..) (.{8})  (.{8})  (.{14}) (.{8})  (.{22}) .{0,8}")
_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)([ed][+-]?\d+)?|inf(inity)?)", re.ASCII | re.IGNORECASE)

# By the convention of model files, a bound or right-hand side of this size is infinite.
INFINITE = 1e20


def fixed(line: str) -> list[str]:
    """The fields that are not blank. Names may hold spaces."""
    match = None if "\t" in line else _FIXED.fullmatch(line.ljust(72))
    if not match:
        raise Refusal("the line does not keep to the columns of fixed format, which names with spaces need")
    return [field for part in match.groups() if (field := part.strip())]


def in_either_format(read: Callable[[Split], Read], splits: tuple[Split, Split]) -> Read:
    """What `read` makes of a file with the first way of splitting lines under which it is not refused."""
    refusals = {}
    for split in splits:
        try:
            return read(split)
        except TooLarge:
            raise
        except Refusal as refusal:
            refusals[split] = refusal.with_traceback(None)
    # The reading that got further is the file's format.
    raise max(refusals[str.split], refusals[fixed], key=lambda refusal: refusal.line)


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text))


def limit(text: str) -> float:
    """A number that may be infinite."""
    if not is_number(text):
        hint = (
            "; write a decimal point, and no thousands separator"
            if re.fullmatch(r"[-+\d.eE]*,[-+\d.,eE]+", text)
            else ""
        )
        raise Refusal(f"{shown(text)} is not a number{hint}")
    value = float(text.lower().replace("d", "e"))  # Fortran writes 1D+3
    return value if abs(value) < INFINITE else math.copysign(math.inf, value)


def coefficient(text: str) -> float:
    value = limit(text)
    if math.isinf(value):
        raise Refusal(f"the coefficient {shown(text)} is not finite: the limit is {INFINITE:g} in size")
    return value


def shown(text: str) -> str:
    """A piece of the file, fit for a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")
