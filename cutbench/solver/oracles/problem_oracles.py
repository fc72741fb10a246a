"""All functions of a problem, evaluated at one point."""

import math
from collections.abc import Sequence

from cutbench.inputs.checks import Array
from cutbench.inputs.errors import point_text
from cutbench.problems import functions
from cutbench.problems.functions import Labelled, Oracle, SumOf
from cutbench.problems.problem import Problem
from cutbench.solver.core.evaluation import Answer, Evaluation, Request
from cutbench.solver.oracles.base import Evaluator, Exactness
from cutbench.solver.oracles.compiled import CompiledEvaluator
from cutbench.solver.oracles.opaque import OpaqueEvaluator, SumEvaluator

_blank = object.__new__


def evaluator_of(
    oracles: Sequence[Oracle], names: Sequence[str], n: int, term: int, exactness: Exactness, groups: int = 1
) -> Evaluator:
    """For the largest of some functions, whose planes bound `term`; or for a sum, with planes for its groups."""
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


class Oracles:
    """`objective` has no functions where the master minimises f itself, and `region` none without constraints."""

    def __init__(
        self, problem: Problem, objective: Evaluator, region: Evaluator, request: Request, has_inner_cuts: bool
    ) -> None:
        self.problem = problem
        self.objective = objective
        self.region = region
        self.has_epigraph = objective.size > 0
        self.has_region = region.size > 0
        self.is_opaque = objective.opaque or region.opaque
        self.request = request  # the usual one
        self.has_inner_cuts = has_inner_cuts
        self._objective_at = self.objective_once if has_inner_cuts else objective.evaluate
        self._last: tuple[bytes, int, Answer | None] = b"", 0, None  # a point, the calls until then, and its answer
        region.first_owner = objective.size

    @property
    def is_exact(self) -> bool:
        problem = self.problem
        return not (problem.oracle_tol or problem.oracle_rtol or self.objective.epsilon or self.region.epsilon)

    def evaluate(
        self, x: Array, request: Request, recycled: Evaluation | None = None, known: float | None = None
    ) -> Evaluation:
        """The answers of `recycled` are written over. `known` is f(x), if the master minimises f and x solves it."""
        if recycled is None:
            objective, region = self.objective.blank(), self.region.blank()
        else:
            objective, region = recycled.objective, recycled.region
        if not self.has_epigraph:
            value = self.problem.objective(x)[0] if known is None else known
        elif request.demand is None:
            value = (objective := self._objective_at(x, objective)).value
        else:
            value = self.objective.sample(x, objective, *request.demand).value
        if request.marked is not None:
            self.region.screen(x, region, request.marked, request.feas_tol if value < request.to_beat else -math.inf)
        elif self.has_region:
            self.region.evaluate(x, region, request.wanted)
        at = _blank(Evaluation)  # its constructor would take a thirtieth of a short iteration
        at.x = x
        at.value = value
        at.violation = region.value
        at.error = objective.error
        at.objective = objective
        at.region = region
        return at

    def measure(self, x: Array, recycled: Evaluation | None = None) -> Evaluation | None:
        """None if an oracle is not finite at x."""
        at = self.evaluate(x, self.request, recycled)
        return None if at.is_nan else at

    def objective_once(self, x: Array, unused: Answer | None = None) -> Answer:
        """A method's evaluation of its solution repeats the last one of the inner cuts, and is not paid twice."""
        point, calls, answer = self._last
        if answer is None or (point, calls) != (x.tobytes(), self.objective.calls.plain):
            answer = self.objective.evaluate(x, answer or self.objective.blank())
            self._last = x.tobytes(), self.objective.calls.plain, answer
        return answer

    def trouble(self, at: Evaluation) -> str:
        """In words, for an evaluation that is NaN."""
        evaluator, answer = (self.region, at.region) if at.value == at.value else (self.objective, at.objective)
        name = evaluator.labels[answer.worst] if evaluator.labels else "objective"
        return f"{name} gave NaN or an infinite value or subgradient at {point_text(at.x)}"
