"""From the multipliers of a run's bound to those of the user's problem."""

import contextlib
import math

import numpy as np

from cutbench.kernels.rows.planes import NO_OWNER, REGION
from cutbench.solver.core.result import Duals, Finished, Status
from cutbench.solver.masters.base import MasterFailure
from cutbench.solver.oracles.problem_oracles import Oracles
from cutbench.solver.relaxation.relaxation import Relaxation


def duals_of(oracles: Oracles, relaxation: Relaxation, status: Status) -> Duals | None:
    problem, master, certificate = oracles.problem, relaxation.master, relaxation.certificate
    relaxation.save_certificate()
    if status is Status.SOLVED and certificate.value < relaxation.bounds.lower - relaxation.bounds.tolerance:
        master.time_left = lambda: math.inf
        with contextlib.suppress(MasterFailure, Finished):
            relaxation.solve_without_floor()
    if certificate.value == -math.inf:
        return None
    rows, kept = certificate.rows, slice(certificate.size)
    numbers, weights, owners, terms = rows.numbers[kept], rows.multipliers[kept], rows.owners[kept], rows.terms[kept]
    is_own, pieces, equalities = numbers < master.own_rows, oracles.objective.size, len(problem.b_eq)
    own = np.bincount(numbers[is_own] - 2 * master.d, weights[is_own], master.own_rows).astype(float)
    of_pieces, of_cuts = owners >= pieces, ~is_own & (terms != REGION)
    of_functions = np.array(oracles.region.owners, np.int64)[owners[of_pieces] - pieces]
    constraints = np.bincount(of_functions, weights[of_pieces], len(problem.constraints)).astype(float)
    if (~is_own & (terms == REGION) & (owners == NO_OWNER)).any():  # a sum of several constraints' cuts
        constraints[:] = math.nan
    return Duals(
        constraints=constraints,
        A_ub=own[2 * equalities :][: len(problem.b_ub)],
        A_eq=own[:equalities] - own[equalities : 2 * equalities],
        weights=weights[of_cuts] / np.bincount(terms[of_cuts], weights[of_cuts])[terms[of_cuts]],
        points=rows.origins[kept][of_cuts, : problem.n],
        terms=terms[of_cuts],
        pieces=owners[of_cuts],
    )
