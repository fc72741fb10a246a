"""Banks: the objective's pieces, or the constraints, evaluated together and counted."""

from collections.abc import Sequence

from cutbench.solver import functions
from cutbench.solver.banks.base import Bank
from cutbench.solver.banks.compiled import CompiledBank
from cutbench.solver.banks.opaque import OpaqueBank, SumBank
from cutbench.solver.functions import Oracle, SumOf


def bank_of(
    oracles: Sequence[Oracle], names: Sequence[str], n: int, pool: int, tolerance: float, multi_cut: bool = False
) -> Bank:
    """The bank for the largest of some functions, whose planes go to `pool`."""
    if len(oracles) == 1 and isinstance(oracles[0], SumOf):
        return SumBank(oracles[0].terms, names[0], n, pool, tolerance, multi_cut)
    pieces, labels, owners = [], [], []
    for owner, (oracle, name) in enumerate(zip(oracles, names, strict=True)):
        parts = functions.pieces_of(oracle)
        pieces += parts
        labels += [name] if len(parts) == 1 else [f"piece {k} of {name}" for k in range(len(parts))]
        owners += [owner] * len(parts)
    if all(functions.is_quadratic(piece) for piece in pieces):
        return CompiledBank(pieces, labels, owners, n, pool)
    return OpaqueBank(pieces, labels, owners, n, pool, tolerance)
