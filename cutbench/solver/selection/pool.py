"""`CutPool`: the rules and schedules of `solve`, for a master that the user keeps. It imports no Numba."""

import copy
import math
import numbers
import secrets
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cutbench.inputs import checks
from cutbench.inputs.checks import Array
from cutbench.inputs.errors import InputError
from cutbench.solver.selection import rules, schedules
from cutbench.solver.selection.highs_cuts import HighsCuts
from cutbench.solver.selection.ledger import Arrival, Cut, Ledger, PoolCuts, lacking_multipliers
from cutbench.solver.selection.rules import KEEP_ALL, Rule
from cutbench.solver.selection.schedules import ALWAYS, NEVER, Threshold
from cutbench.solver.selection.sparse import read_row
from cutbench.solver.selection.view import Mask

_VIOLATED = 1e-9  # a waiting cut returns sooner than a held one counts as slack: too many cuts do no harm


@dataclass(frozen=True)
class CutChange:
    """What the master must do before its next solve, by the cuts' ids."""

    drop: list[int] = field(default_factory=list)
    restore: list[int] = field(default_factory=list)  # `pool.cut(id)` gives each; `aggregate` makes new ones
    updated: bool = False  # the threshold was met


class CutPool:
    """Says which cuts of your own master to drop, and which to bring back.

    update, schedule: a name or your own function, as in `solve`.
    n: z is n variables x, and then any γ. By default all of z counts as x.
    active_tol: the slack, on the unit-length row, up to which a cut is tight.
    first_threshold: the quality at which cuts are first dropped. By default the first positive one.

    A call that raises an error leaves the pool as it was. A pickled or deep copy goes on as the original would.
    """

    def __init__(
        self,
        update: Any = "auto",
        schedule: Any = "auto",
        *,
        n: int | None = None,
        active_tol: float = 1e-6,
        first_threshold: float | None = None,
    ) -> None:
        given = None if _is_auto(schedule) else schedules.schedule(schedule)
        self._rule = (KEEP_ALL if given is NEVER else rules.AUTO_IN_POOL) if _is_auto(update) else rules.rule(update)
        first = None if first_threshold is None else checks.number("first_threshold", first_threshold, least=0)
        schedules.check_first(given, first, is_baseline=self._rule is KEEP_ALL)
        given = given or (NEVER if self._rule is KEEP_ALL and not first else schedules.schedule("divide:2"))
        self._threshold = Threshold(given, 0, first)
        self._ledger = Ledger()
        self._arrivals: list[Arrival] = []  # since the last call of `update`
        self._next_id = self._iteration = self._held = 0
        self._width: int | None = None  # of z, once it or a dense row has shown it
        self._columns = 0  # that the rows reach
        self._z: Array | None = None  # the last one
        self._met_at_zero = False  # the last update had no positive quality
        self._revision = 0  # counts the changes, so that a `HighsCuts` sees those that did not pass through it
        self._row_prefix = f"cut_{secrets.token_hex(4)}_"  # of its rows' names in a model, and of its copies'
        self.n, self.active_tol = n, active_tol

    @property
    def n(self) -> int | None:
        """How many of z's entries are x. A loop that is handed its pool may set it."""
        return self._n

    @n.setter
    def n(self, value: int | None) -> None:
        if self._next_id or self._iteration:
            raise InputError("set the pool's n before the first call of add or update")
        self._n = None if value is None else checks.whole("n", value, 1)

    @property
    def active_tol(self) -> float:
        return self._active_tol

    @active_tol.setter
    def active_tol(self, value: float) -> None:
        self._active_tol = checks.number("active_tol", value, least=0)

    @property
    def ids(self) -> list[int]:
        """Of the cuts that the master should hold now, in rising order."""
        facts = self._ledger.facts
        return [*facts["id"][~facts["waiting"]].tolist(), *range(self._first_arrival, self._next_id)]

    def __repr__(self) -> str:
        return f"<CutPool {self._rule.name}, {self._threshold.schedule.name}: {self._held} cuts held>"

    def add(self, row: Any, rhs: float, *, permanent: bool = False, point: ArrayLike | None = None) -> int:
        """Note that the master now holds row·z ≤ rhs, and return the cut's id.

        row: a vector, a row of SciPy's, a dict {column: value}, or a tuple (columns, values).
        permanent: no rule sees or drops it.
        point: the x at which it was made, if that is not the master's last solution.
        """
        columns, values, width = read_row(row)
        return self._add(Cut(columns, values, checks.number("rhs", rhs)), width, permanent, point)

    def cut(self, cut_id: int) -> Cut:
        """A copy of a cut that is held, or that waits to be restored."""
        number, facts = checks.whole("a cut's id", cut_id), self._ledger.facts
        if self._first_arrival <= number < self._next_id:
            columns, values, rhs = self._arrivals[number - self._first_arrival].cut
        else:
            k = self._ledger.place(number)
            if k is None:
                raise InputError(f"cut {number} {'has been dropped' if number < self._next_id else 'does not exist'}")
            (columns, values), rhs = self._ledger.rows.row(k), float(facts["rhs"][k])
        return Cut(columns.copy(), values.copy(), rhs)

    def update(
        self, z: ArrayLike, quality: float | None = None, multipliers: ArrayLike | Mapping[int, float] | None = None
    ) -> CutChange:
        """Call it once after each solve of the master. Cuts are dropped if the quality meets the threshold.

        z: the master's solution.
        quality: how far the loop is from its end, such as the gap. It must fall to 0 as the loop converges.
        multipliers: the duals of the cuts, of either sign: one for each of `ids`, or a dict by id.
        """
        z, quality, rule = checks.vector("z", z), self._quality(quality), self._rule
        self._check_width("z", len(z))
        if multipliers is None and rule.dropped == "aggregate":
            raise lacking_multipliers(f"the rule {rule.name}")
        # All is worked out on copies, as a user's rule or schedule may still raise an error.
        ledger = self._ledger.extended(self._arrivals, self._first_arrival, self._iteration)
        threshold, iteration = copy.copy(self._threshold), self._iteration + 1
        threshold.n = self._n or len(z)
        # No threshold falls below 0, so a loop that goes on at that quality would drop cuts for ever.
        is_stuck = quality == 0 and self._met_at_zero and threshold.schedule is not ALWAYS
        met, duals = threshold.met(quality) and not is_stuck, self._multipliers(multipliers, ledger, z)
        merged: list[Arrival] = []
        change = CutChange()
        if rule is not KEEP_ALL:  # a baseline must not pay for slacks that it does not read
            ledger, rule, merged, change = self._apply(ledger, z, duals, met)
        if met:
            threshold.shrink(quality)
            self._met_at_zero = quality == 0
        restore = [*change.restore, *range(self._next_id, self._next_id + len(merged))]
        self._ledger = ledger.extended(merged, self._next_id, iteration) if merged else ledger
        self._rule = rule
        self._revision += 1
        self._threshold, self._iteration, self._arrivals, self._z, self._width = threshold, iteration, [], z, len(z)
        self._next_id, self._held = self._next_id + len(merged), self._held + len(restore) - len(change.drop)
        return CutChange(change.drop, restore, met)

    def for_highs(self, highs: Any) -> HighsCuts:
        """An `add` and an `update` that also keep the rows of a `highspy.Highs` in step.

        The model gets the cuts held, and takes the place of any earlier one.
        """
        return HighsCuts(self, highs)

    @property
    def _first_arrival(self) -> int:
        return self._next_id - len(self._arrivals)

    def _add(self, cut: Cut, width: int | None, permanent: bool, point: ArrayLike | None) -> int:
        permanent = checks.flag("permanent", permanent)
        reach = int(cut.columns[-1]) + 1 if len(cut.columns) else 0
        if width is not None:
            self._check_width("row", width)
        elif self._width is not None and reach > self._width:
            raise InputError(f"row has an entry in column {reach - 1}, but z has only {self._width} entries")
        at = None if point is None else self._point(point, width or self._width)
        self._arrivals.append(Arrival(cut, permanent, at if self._rule.sees_geometry else None))
        self._width, self._columns = width or self._width, max(self._columns, reach)
        self._next_id, self._held = self._next_id + 1, self._held + 1
        self._revision += 1
        return self._next_id - 1

    def _widen(self, width: int) -> None:
        """A model has gained columns, in which the earlier cuts have zeros."""
        self._width = self._width and max(self._width, width)

    def _apply(
        self, ledger: Ledger, z: Array, multipliers: Array | None, met: bool
    ) -> tuple[Ledger, Rule, list[Arrival], CutChange]:
        """The ledger and the rule after this iteration, the merged cuts, and the change without them."""
        facts, rule, iteration, n = ledger.facts, self._rule, self._iteration + 1, self._n or len(z)
        slack, rounding = ledger.slacks(z)
        unseen, active = self._unseen(ledger, slack, rounding), slack <= self._active_tol + rounding
        back = facts["waiting"] & (slack < -_VIOLATED - rounding)
        if rule.patience and back.any():
            # An integer master goes back to the points whose cuts it lacks, and wastes an iteration on each.
            rule = rules.recall(2 * rule.patience)
            back |= facts["waiting"] & (iteration - facts["tight"] < rule.patience)
        facts["tight"][active], facts["born"][unseen | back] = iteration, iteration
        if rule.sees_geometry:
            points = facts["point"]
            for k in range(len(self._ledger), len(ledger)):
                if points[k] is None:
                    points[k] = z if unseen[k] or self._z is None else self._z
        dropped, merged = np.zeros(len(ledger), dtype=bool), []
        if met:
            terms, free = ledger.terms(n), ~(facts["waiting"] | facts["permanent"] | unseen)
            for members in (free & (terms >= 0), free & (terms < 0)):  # apart, as in `solve`
                if members.any():
                    cuts = PoolCuts(ledger, members, (slack, active, multipliers), z, iteration, n)
                    if multipliers is None and not rule.built_in:
                        cuts.hide_multipliers()
                    dropped[members] = ~rule.survivors(cuts)
            if rule.dropped == "aggregate" and multipliers is not None:
                weights = dropped * multipliers / facts["length"]
                groups = (np.flatnonzero((terms == term) & (weights > 0)) for term in np.unique(terms[weights > 0]))
                merged = [Arrival(ledger[group].merged(weights[group])) for group in groups]
        change = CutChange(facts["id"][dropped].tolist(), facts["id"][back].tolist())
        if rule.dropped == "pool":
            facts["waiting"] ^= dropped | back
        elif change.drop:
            ledger = ledger[~dropped]
        return ledger, rule, merged, change

    def _unseen(self, ledger: Ledger, slack: Array, rounding: Array) -> Mask:
        """New cuts that z violates came after the solve. As in `solve`, they outlive their iteration's update."""
        return (np.arange(len(ledger)) >= len(self._ledger)) & (slack < -self._active_tol - rounding)

    def _multipliers(self, given: Any, ledger: Ledger, z: Array) -> Array | None:
        """For the unit-length row of each cut in the ledger."""
        if given is None:
            return None
        facts, result = ledger.facts, np.zeros(len(ledger))
        held = np.flatnonzero(~facts["waiting"])
        if isinstance(given, Mapping):
            places = dict(zip(facts["id"][held].tolist(), held.tolist(), strict=True))
            for number in given.keys() - places.keys():
                raise InputError(f"multipliers has the id {number!r}, but no such cut is held")
            result[[places[number] for number in given]] = checks.vector(
                "multipliers", list(given.values()), len(given)
            )
        else:
            values = checks.vector("multipliers", given)
            lacking = held[len(values) :]
            if len(values) > len(held) or (len(lacking) and not self._unseen(ledger, *ledger.slacks(z))[lacking].all()):
                raise InputError(
                    f"multipliers has {len(values)} entries, but {len(held)} cuts are held: give one for each of "
                    "pool.ids and none for your other rows, or a dict by id"
                )
            result[held[: len(values)]] = values
        return np.abs(result) * facts["length"]

    def _quality(self, given: Any) -> float:
        schedule = self._threshold.schedule
        if given is None and schedule in (ALWAYS, NEVER):
            return math.inf
        if given is None:
            raise InputError(f"the schedule {schedule.name} needs a quality, such as the gap: update(z, quality=gap)")
        if isinstance(given, numbers.Real) and given == math.inf:
            return math.inf
        return max(checks.number("quality", given), 0.0)  # a sampled or rounded gap may be negative

    def _check_width(self, name: str, width: int) -> None:
        if self._width not in (None, width):
            raise InputError(f"{name} has {width} entries, but earlier calls gave z {self._width}")
        if width < max(self._columns, self._n or 1):
            cause = f"a cut has an entry in column {self._columns - 1}" if width < self._columns else f"n is {self._n}"
            raise InputError(f"{name} has {width} entries, but {cause}" if width else f"{name} is empty")

    def _point(self, given: ArrayLike, width: int | None) -> Array:
        point = checks.vector("point", given)
        if not (self._n or width):
            raise InputError("the length of point cannot be checked yet: set the pool's n")
        if len(point) not in (self._n, width):
            raise InputError(f"point has {len(point)} entries, but x has {self._n or width}: see the pool's n")
        return point


def _is_auto(given: object) -> bool:
    return given is None or checks.spelling(given) == "auto"
