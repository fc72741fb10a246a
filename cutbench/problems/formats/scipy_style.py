"""A problem from the arguments of `scipy.optimize.minimize`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from cutbench.inputs import checks
from cutbench.inputs.checks import Array
from cutbench.inputs.errors import InputError
from cutbench.problems.check_oracle.answers import Caller
from cutbench.problems.functions import Labelled, Oracle
from cutbench.problems.problem import Problem, bound

_NO_DIFFERENCES = (
    "Finite differences are no substitute: across a kink they mix the slopes of both sides, and the result need not "
    "be a subgradient. Its cut could remove the optimum, and the bound would be false"
)
_KINDS = ("A_eq", "A_ub", "constraints")
_REACHES = (1e-3, 1, 30, 1e4)  # at which an equality is tried on both sides of a point, in sizes of the variables
_ROUNDING = 1e-9  # of an equality's terms


@dataclass
class Translation:
    problem: Problem
    start: Array
    constraints: list["_Constraint"]
    kept: tuple[Array, Array]  # the bounds that have `keep_feasible`

    def violation(self, x: Array) -> float:
        """Of the bounds, and of the constraints as the user gave them."""
        excesses = [self.problem.lower - x, x - self.problem.upper]
        for constraint in self.constraints:
            values = constraint.function(x)[0]
            excesses += [constraint.low - values, values - constraint.high]
        return float(np.concatenate(excesses).max(initial=0.0))

    def bent_equality(self, x: Array) -> str:
        """Why the equalities are not the rows that stand for them, if points at and around x show that."""
        lower, upper, random = self.problem.lower, self.problem.upper, np.random.default_rng(0)
        moves = [reach * (1 + np.abs(x)) * random.uniform(0.5, 1, len(x)) for reach in _REACHES]
        moves[::2] = [move * random.choice([-1, 1], len(x)) for move in moves[::2]]
        points = [x, *(np.clip(x + sign * move, lower, upper) for move in moves for sign in (1, -1))]
        return next(filter(None, (constraint.bent_equality(points) for constraint in self.constraints)), "")


def translated(fun: Any, x0: Any, args: Any, jac: Any, bounds: Any, constraints: Any) -> Translation:
    start, args = checks.vector("x0", np.atleast_1d(x0)), _as_tuple(args)
    objective, (lower, upper) = _objective(fun, jac, args), _bounds(bounds, len(start))
    start = np.clip(start, lower, np.maximum(lower, upper))
    is_kept = _kept("the bounds", bounds, len(start))
    kept = np.where(is_kept, lower, -np.inf), np.where(is_kept, upper, np.inf)
    listed = constraints if isinstance(constraints, list | tuple) else () if constraints is None else [constraints]
    given = [_Constraint(f"constraints[{index}]", one, start) for index, one in enumerate(listed)]
    made: dict[str, list[Any]] = {kind: [] for kind in _KINDS}
    for constraint in given:
        constraint.add_to(made)
        constraint.function.answer = _within(constraint.function.answer, *kept)
    equal, below = (np.array(made[kind]).reshape(-1, len(start) + 1) for kind in _KINDS[:2])
    rows: Any = {"A_eq": equal[:, :-1], "b_eq": equal[:, -1], "A_ub": below[:, :-1], "b_ub": below[:, -1]}
    problem = Problem(_within(objective, *kept), made["constraints"], lower=lower, upper=upper, x0=start, **rows)
    translation = Translation(problem, start, given, kept)
    if cause := translation.bent_equality(start):
        raise InputError(cause)
    return translation


class _Constraint:
    """Any of SciPy's three forms, as low ≤ function(x) ≤ high."""

    def __init__(self, name: str, given: Any, start: Array) -> None:
        self.name = name
        self.start = start
        self.function, self.low, self.high = _two_sided(name, given, start)
        self.values, self.slopes = self.function(start)
        self.parts: list[tuple[str, int, int, float]] = []  # of each of ours: its kind, number, entry and sign
        is_inequality = (self.low != self.high) & (np.isfinite(self.low) | np.isfinite(self.high))
        if (_kept(name, given, len(self.low)) & is_inequality).any():  # as in SciPy, it means nothing for an equality
            raise InputError(
                f"{name} has keep_feasible, which cutbench honours only for Bounds: cutting planes approach a "
                "constraint from outside. Leave it out, and let a function return NaN where it is not defined"
            )

    def add_to(self, made: dict[str, list[Any]]) -> None:
        """As rows and oracles. An equality's row is its tangent at the start."""
        is_matrix = self.function.matrix is not None
        for entry, (low, high) in enumerate(zip(self.low.tolist(), self.high.tolist(), strict=True)):
            kind = "A_eq" if low == high else "A_ub" if is_matrix else "constraints"
            for sign, side in [(1.0, high)] + [(-1.0, low)] * (low != high):
                if sign * side == np.inf:
                    continue
                self.parts.append((kind, len(made[kind]), entry, sign))
                if kind == "constraints":
                    made[kind].append(_Side(self.function, entry, sign, side, self._label(entry, sign, side)))
                else:
                    constant = 0.0 if is_matrix else self.values[entry] - self.slopes[entry] @ self.start
                    made[kind].append(sign * np.append(self.slopes[entry], side - constant))

    def bent_equality(self, points: list[Array]) -> str:
        (entries,) = np.nonzero(self.low == self.high)
        if self.function.matrix is not None or not entries.size:
            return ""
        values, slopes = self.values[entries], self.slopes[entries]
        caller = Caller(lambda x: [part[entries] for part in self.function(x)], 0.0, 0.0, (Exception,))
        with np.errstate(all="ignore"):
            for there in filter(None, map(caller.sample, points)):
                terms = np.abs(values) + np.abs(slopes) @ (np.abs(there.x) + np.abs(self.start))
                is_flat = np.abs(there.values - values - slopes @ (there.x - self.start)) <= _ROUNDING * terms
                is_flat &= np.isclose(there.gradients, slopes, rtol=_ROUNDING, atol=0).all(axis=1)
                if not is_flat.all():
                    name = f"entry {entries[is_flat.argmin()]} of " * (len(self.low) > 1) + self.name
                    return f"{name} is an equality that is not linear, so the problem is not convex"
        return ""

    def _label(self, entry: int, sign: float, side: float) -> str:
        value = "fun(x)" + f"[{entry}]" * (len(self.low) > 1)
        if sign > 0:
            return f"the upper side of {self.name} ({value} <= {side:g})"
        return f"the lower side of {self.name} ({side:g} <= {value})"


@dataclass(frozen=True)
class _Side(Labelled):
    """One limit of one entry of a constraint, as an oracle."""

    function: "_Vector"
    entry: int
    sign: float
    side: float
    label: str

    def __call__(self, x: Array) -> tuple[Any, Array]:
        values, slopes = self.function(x)
        return self.sign * (values[self.entry] - self.side), self.sign * slopes[self.entry]


class _Vector:
    """A constraint's function, which is called once a point for all its entries; or its matrix."""

    def __init__(self, name: str, answer: Callable[[Array], tuple[Any, Any]], matrix: Array | None = None) -> None:
        self.name, self.answer, self.matrix = name, answer, matrix
        self.known: dict[bytes, tuple[Array, Array]] = {}

    def __call__(self, x: Array) -> tuple[Array, Array]:
        if (key := x.tobytes()) not in self.known:
            values, slopes = self.answer(x)
            # Their types are kept, since the solver reads an oracle's precision from them.
            values, slopes = np.array(values).ravel(), np.array(checks.dense(f"the jac of {self.name}", slopes))
            if slopes.size != values.size * x.size or (slopes.ndim == 2 and len(slopes) != values.size > 1):
                raise InputError(f"the jac of {self.name} has the shape {slopes.shape}, not {(values.size, x.size)}")
            self.known = {**dict(list(self.known.items())[-2:]), key: (values, slopes.reshape(-1, x.size))}
        return self.known[key]


def _kept(name: str, given: Any, count: int) -> Any:
    try:
        return np.broadcast_to(np.asarray(getattr(given, "keep_feasible", False), bool), count)
    except ValueError:
        raise InputError(f"keep_feasible of {name} must be one flag, or {count}") from None


def _within(answer: Oracle, lower: Array, upper: Array) -> Oracle:
    """The solver may loosen a bound by its tolerance. Beyond these, it then gets the cut from the nearest point."""

    def clipped(x: Array) -> Any:
        inside = x.clip(lower, upper)
        if np.array_equal(inside, x):
            return answer(x)
        values, slopes = answer(inside.copy())
        return np.ravel(values) + checks.dense("jac", slopes) @ (x - inside), slopes

    return clipped if np.isfinite([lower, upper]).any() else answer


def _objective(fun: Any, jac: Any, args: tuple[Any, ...]) -> Oracle:
    if not callable(fun):
        raise InputError(f"fun must be a function of x, not {type(fun).__name__}")
    if jac is True:
        return lambda x: fun(x, *args)
    if not callable(jac):
        raise InputError(f"cutbench needs a subgradient: give a function as jac, or jac=True. {_NO_DIFFERENCES}")
    return lambda x: (fun(x.copy(), *args), jac(x, *args))


def _bounds(given: Any, n: int) -> tuple[Array, Array]:
    if given is None:
        low = high = None
    elif hasattr(given, "lb"):
        low, high = np.squeeze(given.lb), np.squeeze(given.ub)
    else:
        try:
            low, high = (
                [None if side is None else float(side) for side in sides] for sides in zip(*given, strict=True)
            )
        except (TypeError, ValueError):
            raise InputError("bounds must be a scipy.optimize.Bounds, or a pair (min, max) for each variable") from None
        low, high = (sides[0] if len(sides) == 1 else sides for sides in (low, high))
    return bound("the lower bounds", low, n, -np.inf), bound("the upper bounds", high, n, np.inf)


def _two_sided(name: str, given: Any, start: Array) -> tuple[_Vector, Array, Array]:
    """Any of SciPy's three forms, as low ≤ function(x) ≤ high."""
    if hasattr(given, "A"):
        matrix = checks.matrix(f"the matrix of {name}", given.A, len(start))
        function, low, high = _Vector(name, lambda x: (matrix @ x, matrix), matrix), given.lb, given.ub
    else:
        if isinstance(given, dict):
            is_equality = checks.choice(f"type of {name}", given.get("type"), ("eq", "ineq")) == "eq"
            fun, jac, args, low, high = given.get("fun"), given.get("jac"), tuple(given.get("args", ())), 0, np.inf
            high = 0 if is_equality else high
        elif hasattr(given, "fun"):
            fun, jac, args, low, high = given.fun, given.jac, (), given.lb, given.ub
        else:
            raise InputError(f"{name} must be a dict, a LinearConstraint or a NonlinearConstraint, not {given!r:.80}")
        if not callable(fun):
            raise InputError(f"{name} needs a function as its fun")
        if not callable(jac):
            raise InputError(f"cutbench needs a subgradient of {name}: give it a function as jac. {_NO_DIFFERENCES}")
        function = _Vector(name, lambda x: (fun(x.copy(), *args), jac(x.copy(), *args)))
    count = len(function(start)[0])
    low, high = (np.squeeze(side) for side in (low, high))
    return function, bound(f"the lb of {name}", low, count, -np.inf), bound(f"the ub of {name}", high, count, np.inf)


def _as_tuple(args: Any) -> tuple[Any, ...]:
    return args if isinstance(args, tuple) else (args,)
