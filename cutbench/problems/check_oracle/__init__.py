"""Sampling a problem's oracles for wrong subgradients, non-convexity and noise.

Along random lines, every cut is compared with every value. An exact convex oracle never has a cut above a value,
whatever its kinks. Where one is, the values around it tell a dent and a wrong slope from noise.
"""

from collections.abc import Iterator

import numpy as np

from cutbench.inputs import checks
from cutbench.inputs.errors import InputError
from cutbench.problems import functions
from cutbench.problems.check_oracle.answers import Malformed
from cutbench.problems.check_oracle.contradictions import Allowance
from cutbench.problems.check_oracle.faults import wrong_cut, wrong_feasibility_cut
from cutbench.problems.check_oracle.finding import Finding, shown
from cutbench.problems.check_oracle.noise import Noise
from cutbench.problems.check_oracle.sampling import Sampler
from cutbench.problems.functions import MaxOf, Oracle, SumOf
from cutbench.problems.problem import Problem

__all__ = ["Finding", "check_oracle"]


def check_oracle(problem: Problem, samples: int = 200, seed: int = 0) -> list[Finding]:
    """Look for faults in the problem's oracles along `samples` lines inside the bounds, at about 15 calls a line.

    Returns at most one finding for each function. An empty list means that none was found, which is no proof.
    Noise is a finding if it is more than rounding, `oracle_tol` and `oracle_rtol` explain.
    A point counts as outside a function's domain if the oracle gives NaN, inf or a `FeasibilityCut` there, or raises
    a `ValueError` or an `ArithmeticError`.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"problem must be a cutbench.Problem, not {type(problem).__name__}")
    samples, seed = checks.whole("samples", samples, 1), checks.whole("seed", seed)
    if (problem.lower > problem.upper).any():
        raise InputError("lower is above upper, so there is no point to sample")
    named = [("objective", problem.objective), *((f"constraints[{j}]", g) for j, g in enumerate(problem.constraints))]
    with np.errstate(all="ignore"):
        found = [_check(problem, *part, samples, seed) for name, oracle in named for part in _parts(name, oracle)]
    return [finding for finding in found if finding]


def _parts(name: str, oracle: Oracle) -> Iterator[tuple[str, Oracle]]:
    """Pieces and terms get cuts of their own, so each must be convex. Ready-made quadratics are so already."""
    if type(oracle) is MaxOf or type(oracle) is SumOf:
        label, parts = ("pieces", oracle.pieces) if isinstance(oracle, MaxOf) else ("terms", oracle.terms)
        for index, part in enumerate(parts):
            yield from _parts(f"{name}.{label}[{index}]", part)
    elif not functions.is_quadratic(oracle):
        yield name, oracle


def _check(problem: Problem, name: str, oracle: Oracle, samples: int, seed: int) -> Finding | None:
    sampler = Sampler(problem, name, oracle, seed)
    try:
        lines = sampler.lines(samples)
        if not lines:
            cause = f"; it raised {sampler.error!r}" if sampler.error else ""
            message = f"no finite value at any point sampled, so nothing was checked{cause}"
            return None if sampler.feasibility_cuts else Finding(name, "undefined", message)
        noise = Noise(sampler, Allowance([line[0] for line in lines], sampler.precision.epsilon), lines)
        return wrong_cut(noise) or wrong_feasibility_cut(sampler, lines) or noise.finding()
    except Malformed as fault:
        cause, x = fault.args
        return Finding(name, "malformed", f"at {shown(x)} {cause}", (x,))
