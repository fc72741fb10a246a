"""Seeded small convex problems, each with a truth that owes nothing to cutbench's solver.

`random_problem(seed)` is an ordinary one, and `random_problem(seed, "big-m")` one of the awkward `KINDS`.
"""

import itertools
import zlib
from dataclasses import replace

import numpy as np

from tests.random_problems import disguise, domains, edges, flat, recourse, rounded, rows, traits
from tests.random_problems.case import Case, Unsuitable
from tests.random_problems.drafts import random_draft

__all__ = ["KINDS", "Case", "random_problem"]


def _ordinary(rng):
    status = str(rng.choice(["solved", "infeasible", "unbounded"], p=[0.84, 0.12, 0.04]))
    draft = random_draft(rng, status)
    mask = disguise.ordinary(rng, draft, status)
    return disguise.judged(disguise.written(rng, draft, status, mask), draft, status, mask)[0]


def _with(*names):
    return lambda rng: traits.with_traits(rng, *names)


KINDS = {
    "ordinary": _ordinary,
    "columns": _with("columns"),
    "big-m": rows.big_m,
    "mixed-rows": rows.mixed_rows,
    "distant-centre": flat.distant_centre,
    "singular-qp": flat.singular_qp,
    "wide-box": _with("wide"),
    "rounded": rounded.rounded,
    "barely-infeasible": rounded.barely_infeasible,
    "float32": _with("float32"),
    "float32-wide": _with("float32", "wide"),
    "declared-noise": _with("declared"),
    "undeclared-noise": _with("undeclared"),
    "domain-edge": edges.domain_edge,
    "covering-lp": domains.covering_lp,
    "curved-domain": _with("domain"),
    "mixed": traits.mixed,
    "penalty": recourse.penalty,
    "quantities": recourse.quantities,
    "rank-deficient": flat.rank_deficient,
}


def random_problem(seed, kind="ordinary"):
    """The `Case` of a seed and a kind."""
    ordinary = kind == "ordinary"
    rng = np.random.default_rng(seed if ordinary else [seed, zlib.crc32(kind.encode())])
    for attempt in itertools.count():
        try:
            case = KINDS[kind](rng)
            break
        except Unsuitable:
            if attempt == 50:
                raise
    # The others keep the default tolerances, within reach or not: claims must be true either way.
    if not ordinary and rng.random() < 0.7:
        case = case.with_tolerances_in_reach()
    case.problem.name = f"{'random' if ordinary else kind}-{seed}"
    return replace(case, optimum=float(case.optimum), description=f"{case.problem.name}: {case.description}")
