"""Method 1.3: the nearest point of the region (Zabotin and Yarullin 2019, chapter 1).

It is method 1.1 with a squared distance for its objective, and only the deepest cut. The book's rule is `reset`.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from cutbench import CutModel, Problem, Quadratic, declare
from cutbench.solver.methods.book.supporting_cuts import supporting_cuts


def _refuses(problem: Problem, options: Mapping[str, Any]) -> str | None:
    objective = problem.objective
    matrix = objective.matrix if isinstance(objective, Quadratic) else np.zeros(1)
    if matrix.ndim == 1 and matrix[0] > 0 and np.ptp(matrix) == 0:
        return None
    return "needs a squared distance for its objective, as cutbench.project(point, problem) sets it"


@declare(epigraph=False, supports="region", updates="drop", refuses=_refuses)
def projection(model: CutModel) -> Iterator[float]:
    """The nearest point of the region."""
    return supporting_cuts(model, cuts="deepest")
