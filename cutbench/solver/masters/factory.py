"""Building the master that a problem and a name call for."""

from typing import Any

import numpy as np

from cutbench.problems import functions
from cutbench.problems.problem import Problem
from cutbench.solver.core.counts import Tally
from cutbench.solver.masters.base import Master
from cutbench.solver.masters.dense import DenseMaster
from cutbench.solver.masters.dense_quadratic import DenseQuadraticMaster
from cutbench.solver.masters.highs import HighsMaster
from cutbench.solver.masters.multi_cut import MultiCutMaster
from cutbench.solver.masters.quadratic import QuadraticMaster


def master_for(problem: Problem, name: str, term_count: int, tally: Tally) -> Master:
    """With so many γ. Without any, it minimises the objective itself, which is then linear or quadratic."""
    objective: Any = problem.objective
    n, equalities = problem.n, (problem.A_eq, problem.b_eq, tally)
    engine = HighsMaster if name == "highs" else DenseMaster
    master: Master
    if term_count > 1:
        master = MultiCutMaster(n, term_count, *equalities, name == "highs")
    elif term_count:
        master = engine(np.append(np.zeros(n), 1.0), n, *equalities)
    elif functions.is_linear(objective):
        master = engine(objective.linear, n, *equalities)
        master.constant = objective.constant
    else:
        master = (QuadraticMaster if name == "daqp" else DenseQuadraticMaster)(objective, *equalities)
    master.add_rows(problem.A_ub, problem.b_ub)
    master.close_own_rows()
    return master
