"""Masters: the solvers of the problem over the current polyhedron."""

from cutbench.inputs.checks import choice

MASTERS = {
    "dense": "cutbench's own LP and QP solver, to which idle cuts cost little",
    "highs": "HiGHS's simplex, warm-started: it shows what cuts cost in a general LP solver",
    "daqp": "DAQP's active-set solver: the reference for a quadratic objective in methods 1.1 to 1.4",
}


def master_name(given: object) -> str:
    return choice("master", given, ("auto", *MASTERS))
