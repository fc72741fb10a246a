"""In-out separation (Ben-Ameur and Neto 2007), with the book's updates. It is not in the book.

The "out" point is the solution y, and the "in" point is the best one so far. The oracles are called in between. By
convexity, either that point is better and becomes the in point, or its cuts cut y off.
"""

from collections.abc import Iterator
from typing import Annotated

from cutbench import CutModel, OptionInfo, declare

Share = Annotated[float, OptionInfo("how far from the solution towards the best point to cut", least=0, below=1)]


@declare(updates="drop", stabilised=True)
def in_out(model: CutModel, share: Share = 0.7) -> Iterator[float]:
    """Cuts between the solution and the best point."""
    former = None
    while True:
        y, inside = model.solve(), model.best
        is_stuck, former = inside is former and not model.moved, inside  # an inexact oracle may do neither
        point = model.evaluate(y if inside is None or is_stuck else y + share * (inside.x - y))
        quality = max(point.value - model.value, point.violation)
        model.update(quality)
        model.cut()
        yield quality
