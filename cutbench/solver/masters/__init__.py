"""Masters: the solvers of the problem over the current polyhedron."""

from cutbench.inputs.checks import choice

MASTERS = {
    "dense": "cutbench's compiled dual simplex and QP solver; a solve that fails numerically goes to the reference",
    "highs": "HiGHS's simplex, warm-started, on one thread: the reference for LP masters",
    "daqp": "DAQP's active-set solver: the reference for a quadratic objective in methods 1.1 to 1.4",
}


def master_name(given: object) -> str:
    return choice("master", given, ("auto", *MASTERS))
