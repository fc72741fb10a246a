"""Minimising the largest eigenvalue of an affine family of symmetric matrices."""

import math
from dataclasses import dataclass

import numpy as np

from cutbench.inputs.checks import Array
from cutbench.problems.families.draws import Draws
from cutbench.problems.families.motion import Unmoved, check_size
from cutbench.problems.problem import Problem


@dataclass(frozen=True)
class LargestEigenvalue:
    """Of base + Σ x_i·matrices[i]. Every unit vector v gives the cut vᵀA(y)v, and the leading eigenvectors are used."""

    base: Array
    matrices: Array
    vectors: int

    def __call__(self, x: Array) -> tuple[Array, Array] | tuple[float, Array]:
        flat = self.matrices.reshape(len(self.matrices), -1)
        values, vectors = np.linalg.eigh(self.base + (x @ flat).reshape(self.base.shape))
        leading = vectors.T[-self.vectors :]
        gradients = (leading[:, :, None] * leading[:, None, :]).reshape(len(leading), -1) @ flat.T
        return (values[-self.vectors :], gradients) if self.vectors > 1 else (values[-1], gradients[0])


def max_eigenvalue(n: int, order: int, vectors: int, seed: int) -> Unmoved:
    """Minimise λ_max(A_0 + Σ x_i A_i) on [−1, 1]^n, for random symmetric matrices."""
    check_size((n + 1) * order * order, f"{n + 1} matrices of order {order}")
    entries = Draws("max-eigenvalue", seed).normal((n + 1, order, order))
    matrices = (entries + entries.transpose(0, 2, 1)) / math.sqrt(2 * order)
    # At this scale the sum can rival A_0 inside the box, whatever n is.
    oracle = LargestEigenvalue(matrices[0], matrices[1:] / math.sqrt(n), vectors)
    return Unmoved(Problem(oracle, lower=-1, upper=1, x0=np.zeros(n)))
