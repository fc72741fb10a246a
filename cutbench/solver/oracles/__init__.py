"""Evaluators: the objective's pieces, or the constraints, evaluated together and counted."""

from collections.abc import Sequence

from cutbench.kernels.rows.planes import REGION
from cutbench.problems import functions
from cutbench.problems.functions import Labelled, Oracle, SumOf
from cutbench.problems.two_stage.expected_cost import ExpectedCost
from cutbench.solver.oracles.base import Evaluator, Exactness
from cutbench.solver.oracles.compiled import CompiledEvaluator
from cutbench.solver.oracles.opaque import OpaqueEvaluator, SumEvaluator
from cutbench.solver.oracles.scenarios import ScenarioEvaluator


def evaluator_of(
    oracles: Sequence[Oracle],
    names: Sequence[str],
    n: int,
    term: int,
    exactness: Exactness,
    groups: int = 1,
    threads: int = 0,
) -> Evaluator:
    """The evaluator for the largest of some functions, whose planes go to `term`, or those of a sum to its groups."""
    if len(oracles) == 1 and isinstance(oracles[0], ExpectedCost) and term != REGION:
        return ScenarioEvaluator(oracles[0], names[0], n, exactness, groups, threads)
    if len(oracles) == 1 and isinstance(oracles[0], SumOf):
        return SumEvaluator(oracles[0].terms, names[0], n, term, exactness, groups)
    pieces, labels, owners = [], [], []
    for owner, (oracle, name) in enumerate(zip(oracles, names, strict=True)):
        parts = functions.pieces_of(oracle)
        pieces += parts
        labels += [name] if len(parts) == 1 else [f"piece {k} of {name}" for k in range(len(parts))]
        owners += [owner] * len(parts)
    labels = [one.label if isinstance(one, Labelled) else label for one, label in zip(pieces, labels, strict=True)]
    if all(functions.is_quadratic(piece) for piece in pieces):
        return CompiledEvaluator(pieces, labels, owners, n, term, exactness.harmless)
    return OpaqueEvaluator(pieces, labels, owners, n, term, exactness)
