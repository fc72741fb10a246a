"""Testing the cuts of users' oracles at a few near and far points, before a bound or a claim is given out.

A run sees only the points that its cuts lead it to. A second well, a wrong slope or a rounded value may lie elsewhere.
All functions are asked at the same points, in a run's order, as they may share their work at a point.
"""

import math

import numpy as np

from cutbench.inputs.checks import Array
from cutbench.problems import functions
from cutbench.problems.two_stage.expected_cost import ExpectedCost, Recourse
from cutbench.solver.audit.evidence import Evidence
from cutbench.solver.audit.probes import LEADS, Probes
from cutbench.solver.oracles.base import Evaluator
from cutbench.solver.oracles.consistency import Doubt
from cutbench.solver.oracles.opaque import OpaqueEvaluator
from cutbench.solver.oracles.problem_oracles import Oracles
from cutbench.solver.relaxation.relaxation import Relaxation

_CLEARLY_EMPTY = 1e-4


def audit(oracles: Oracles, relaxation: Relaxation, is_empty: bool) -> Doubt | None:
    """What speaks most against the run's bound, or against its region being empty. It adds to `check_calls`."""
    best, feas_tol = relaxation.bounds, relaxation.bounds.tolerances.feas_tol
    # Noise far below the least violation seen does not make a region empty.
    margin = _CLEARLY_EMPTY * best.violation if is_empty and best.x is not None else 0.0
    groups = {oracles.region: _unproven(oracles.region, max(feas_tol, margin), is_empty)}
    if not is_empty:
        groups = {oracles.objective: _unproven(oracles.objective, best.tolerance, is_empty)} | groups
    elif oracles.objective.feasibility_cuts:  # its values have no part in that proof
        groups = {oracles.objective: _unproven(oracles.objective, math.inf, is_empty)} | groups
    if not (everyone := [evidence for group in groups.values() for evidence in group]):
        return None
    with np.errstate(all="ignore"):
        probes = Probes(oracles, relaxation)
        _gather(everyone, probes)
        doubt = _worst_doubt(everyone, probes, feas_tol)
    for evaluator, group in groups.items():
        calls = [evidence.caller.calls for evidence in group]
        evaluator.calls.checks += max(calls, default=0) if evaluator.size == 1 else sum(calls)  # a sum counts once
    return doubt


def _unproven(evaluator: Evaluator, tolerance: float, is_empty: bool) -> list[Evidence]:
    if not (isinstance(evaluator, OpaqueEvaluator) and evaluator.opaque):
        return []
    if evaluator.size == 1:  # the noise of a sum's terms adds up
        tolerance /= math.sqrt(len(evaluator.oracles))
    return [
        Evidence(evaluator, number, tolerance, is_empty)
        for number, oracle in enumerate(evaluator.oracles)
        if not (functions.is_surely_convex(oracle) or type(oracle) in (ExpectedCost, Recourse))
    ]


def _gather(everyone: list[Evidence], probes: Probes) -> None:
    def ask(point: Array, is_near: bool) -> None:
        for evidence in everyone:
            evidence.ask(point, is_near)

    if probes.centre is None:  # the rows alone have no point
        return
    for evidence in everyone:
        evidence.begin(probes.centre, probes.is_known)
    for point in probes.near():
        ask(point, True)
    for point in probes.far():
        ask(point, False)
    for lead in LEADS:
        hints = sorted((hint for evidence in everyone for hint in evidence.hints(lead)), key=lambda hint: -hint[0])
        if (chosen := next(probes.new([target for _, target in hints]), None)) is not None:
            ask(chosen, False)


def _worst_doubt(everyone: list[Evidence], probes: Probes, feas_tol: float) -> Doubt | None:
    doubts = []
    for doubt in (doubt for evidence in everyone for doubt in evidence.doubts(probes, feas_tol)):
        if doubt.is_proof:
            return doubt
        doubts.append(doubt)
    return max(doubts, key=lambda doubt: doubt.size, default=None)
