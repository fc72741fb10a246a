"""A copy of the multipliers that prove a bound, which outlasts their rows."""

from cutbench.kernels.base.algebra import assign
from cutbench.kernels.base.jit import Indices, Matrix, Vector, kernel
from cutbench.kernels.base.structs import Struct
from cutbench.kernels.rows.planes import REGION
from cutbench.kernels.rows.table import RowTable

_SLIGHT = 1e-9


class Weighted(Struct):
    """Rows with a multiplier, which is that of the row as the user or the oracle gave it."""

    numbers: Indices  # only those of the problem's own rows stay the same
    multipliers: Vector
    owners: Indices
    terms: Indices
    origins: Matrix


@kernel
def leans_on_floor(table: RowTable, support: Indices, multipliers: Vector, size: int, own_rows: int) -> bool:
    for k in range(size):
        i = support[k]
        is_floor = (i == table.n and table.d > table.n) or (i < own_rows and table.terms[i] != REGION)
        if is_floor and multipliers[k] * max(table.gammas.size, 1) > _SLIGHT:
            return True
    return False


@kernel
def note(
    table: RowTable, support: Indices, multipliers: Vector, size: int, scale: float, unit: float, out: Weighted
) -> int:
    """For a cost that is `scale` times the one that the multipliers cancel. Returns how many rows are written."""
    count = 0
    for k in range(size):
        i = support[k]
        if i >= 2 * table.d and multipliers[k] > 0:
            factor = table.row_scales[i] * unit if table.terms[i] == REGION else -table.rows[i, table.n]
            out.numbers[count], out.multipliers[count] = i, multipliers[k] * scale * factor
            out.owners[count], out.terms[count] = table.owners[i], table.terms[i]
            assign(out.origins[count], table.origins[i])
            count += 1
    return count
