"""Carrying out an update rule on a master."""

import functools
import weakref
from typing import Any

import numpy as np

from cutbench.inputs.checks import Array
from cutbench.kernels.rows.planes import NO_OWNER, REGION
from cutbench.solver.masters.base import Master, Rows
from cutbench.solver.selection.rules import KEEP_ALL, Rule
from cutbench.solver.selection.sparse import SparseRows
from cutbench.solver.selection.view import GEOMETRY, Cuts, Mask


class Dropper:
    """It also holds the cuts that the rule `pool` has dropped, until they are violated again."""

    def __init__(self, master: Master) -> None:
        self.master = master
        self._hold(master.copied(np.arange(0)))
        self.ids = np.zeros(0, np.int64)  # of the cuts that were held after the last update, if a rule sees them
        self.next_id = 0

    def apply(self, epigraph_rule: Rule, region_rule: Rule) -> bool:
        """Each pool's rule sees that pool's cuts alone. True if any was dropped."""
        master = self.master
        cuts, span = master.describe(), slice(master.permanent, master.count)
        if epigraph_rule.one_by_one and region_rule.one_by_one and not self.next_id:  # the usual case, made cheap
            survivors = epigraph_rule.keep(cuts)
            if region_rule is not epigraph_rule:
                survivors = np.where(master.table.terms[span] == REGION, region_rule.keep(cuts), survivors)
            if any_dropped := np.count_nonzero(survivors) < len(survivors):
                master.keep(survivors)
            return bool(any_dropped)
        in_region = master.table.terms[span] == REGION
        numbered = epigraph_rule.sees_geometry or region_rule.sees_geometry or self.next_id > 0
        if numbered:
            first, self.next_id = self.next_id, self.next_id + len(cuts) - len(self.ids)
            self.ids = np.concatenate([self.ids, np.arange(first, self.next_id)])
        survivors, merged = np.ones(len(cuts), dtype=bool), []
        for rule, members in ((epigraph_rule, ~in_region), (region_rule, in_region)):
            count = 0 if rule is KEEP_ALL else np.count_nonzero(members)
            if not count:
                continue
            survivors[members] = self._ask(rule, cuts, members, count == len(cuts))
            if rule.dropped == "forget":
                continue
            (dropped,) = np.nonzero(members & ~survivors)
            if rule.dropped == "pool":
                pairs = zip(self.waiting, master.copied(master.permanent + dropped), strict=True)
                self._hold(Rows._make(map(np.concatenate, pairs)))
            else:
                chosen = dropped[cuts.multiplier[dropped] > 0]
                merged.append(_sums(master.copied(master.permanent + chosen), cuts.multiplier[chosen]))
        if np.count_nonzero(survivors) == len(cuts):
            return False
        master.keep(survivors)
        if numbered:
            self.ids = self.ids[survivors]
        for aggregates in merged:
            master.add_back(aggregates)
        return True

    def recall_violated(self, z: Array | None = None) -> bool:
        """Bring back the waiting cuts that z violates, or else the master's solution. True if there are any."""
        master, (rows, terms, *_) = self.master, self.waiting
        excess = master.activities(rows, terms, master.full_point() if z is None else z) - rows[:, master.d]
        return self._recall(excess > master.primal_tolerance / master.term_count)

    def recall_all(self) -> None:
        self._recall(np.ones(len(self.waiting.terms), dtype=bool))

    def _ask(self, rule: Rule, cuts: Cuts, members: Mask, all_are: bool) -> Mask:
        if all_are and not rule.sees_geometry:
            return rule.survivors(cuts)
        arrays: Any = (cuts.slack, cuts.active, cuts.multiplier, cuts.age, cuts.idle)
        arrays = arrays if all_are else [array[members] for array in arrays]
        shown = Cuts(*arrays, cuts.iteration, cuts.n, functools.partial(self._read, members))  # type: ignore[call-arg]
        survivors, reference = rule.survivors(shown), weakref.ref(shown)
        del shown
        if (stored := reference()) is not None:  # the rule has kept it, and the master is about to change
            for name in GEOMETRY:
                getattr(stored, name)
        return survivors

    def _read(self, members: Mask, name: str) -> Any:
        """A copy of a part of the geometry, with x in the user's units and γ in the objective's."""
        master, table, n, d = self.master, self.master.table, self.master.n, self.master.d
        chosen, units = master.permanent + np.flatnonzero(members), np.full(d + master.term_count - 1, master.unit)
        units[:n] = table.scales[:n]

        def rows() -> Array | SparseRows:
            entries = table.rows[chosen, :d] / units[:d]
            if master.term_count == 1:
                return entries
            return SparseRows(np.full(len(chosen), d), master.columns_of(table.terms[chosen]).ravel(), entries.ravel())

        parts = {
            "rows": rows,
            "rhs": lambda: table.rows[chosen, d],
            "points": lambda: table.origins[chosen, :n],
            "term": lambda: table.terms[chosen],
            "ids": lambda: self.ids[members],
            "solution": lambda: master.full_point() * units,
        }
        return parts[name]()

    def _recall(self, chosen: Mask) -> bool:
        if not chosen.any():
            return False
        self.master.add_back(self.waiting.only(chosen))
        self._hold(self.waiting.only(~chosen))
        return True

    def _hold(self, waiting: Rows) -> None:
        self.waiting, self.any_waiting = waiting, len(waiting.terms) > 0


def _sums(given: Rows, weights: Array) -> Rows:
    """One for each pool. It was made at no one point, and has an owner only if all its parts have the same."""
    terms, firsts, places = np.unique(given.terms, return_index=True, return_inverse=True)
    sums = np.zeros((len(terms), given.rows.shape[1] + 1))
    np.add.at(sums, places, weights[:, None] * np.column_stack([given.rows, given.row_scales]))
    owners = given.owners[firsts]
    owners[places[given.owners != owners[places]]] = NO_OWNER
    return Rows(sums[:, :-1], terms, sums[:, -1], owners, np.full_like(given.origins[firsts], np.nan))
