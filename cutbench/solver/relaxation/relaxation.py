"""The polyhedron around the problem, in the problem's own units: solve it, cut it, update it."""

import math
from collections.abc import Callable
from time import perf_counter
from typing import Any

import numpy as np

from cutbench.inputs.checks import Array
from cutbench.kernels.base.algebra import ROUNDING
from cutbench.kernels.rows.planes import REGION
from cutbench.kernels.rows.table import HARMLESS, RELAXED, SLOPE_ERROR
from cutbench.problems import functions
from cutbench.problems.problem import Problem
from cutbench.solver.config import groups
from cutbench.solver.config.settings import Settings
from cutbench.solver.cuts.dropping import Dropper
from cutbench.solver.cuts.rules import KEEP_ALL, Rule
from cutbench.solver.masters import load_terms_master
from cutbench.solver.masters.base import TOLERANCE, Master, Tally
from cutbench.solver.masters.dense import DenseMaster
from cutbench.solver.masters.dense_quadratic import DenseQuadraticMaster
from cutbench.solver.masters.highs import HighsMaster
from cutbench.solver.masters.nearest import frame_of
from cutbench.solver.masters.projector import Projector
from cutbench.solver.masters.quadratic import QuadraticMaster
from cutbench.solver.oracles import Evaluator
from cutbench.solver.relaxation import easing
from cutbench.solver.relaxation.certificate import Certificate
from cutbench.solver.relaxation.floor import Floor
from cutbench.solver.relaxation.scaling import Scaler
from cutbench.solver.relaxation.search_box import HORIZON, MOST_REACH, SearchBox
from cutbench.solver.result import Finished, Status

_RESOLUTION = 1e-12  # of a projection, in the units of x


def harmless(tolerance: float) -> float:
    """An error that is too small to be worth accounting for."""
    return min(1e-4 * tolerance, 1e-9)


class Relaxation:
    """After a solve, `value` is the master's optimum in the objective's units: f(y), or γ."""

    def __init__(self, problem: Problem, settings: Settings, start: Array, scales: Array) -> None:
        n, options = problem.n, settings.options
        objective: Any = problem.objective
        self.tally, self.n, self.settings = Tally(), n, settings
        self.floor: Floor | None = None
        self.constant = 0.0
        engine = HighsMaster if settings.master == "highs" else DenseMaster
        equalities = (problem.A_eq, problem.b_eq, self.tally)
        self.master: Master
        projector = Projector
        if settings.method.has_epigraph(problem):
            terms = groups.count(objective, options.get("multi_cut"))
            self.floor = Floor(terms, options.get("first_floor"))
            if terms > 1:
                several = load_terms_master()
                self.master = several.MultiCutMaster(n, terms, *equalities, settings.master == "highs")
                projector = several.TermsProjector
            else:
                self.master = engine(np.append(np.zeros(n), 1.0), n, *equalities)
        elif not functions.is_linear(objective):
            self.master = (QuadraticMaster if settings.master == "daqp" else DenseQuadraticMaster)(
                objective, *equalities
            )
        else:
            self.master, self.constant = engine(objective.linear, n, *equalities), objective.constant
        master = self.master
        master.add_rows(problem.A_ub, problem.b_ub)
        master.close_own_rows()
        self.own_rows = master.count  # those that are no cuts: the problem's own, and the floors of several γ
        if (scales != 1).any():
            master.set_scales(scales)
        may_repeat = len(problem.b_ub) + len(problem.b_eq) > 1
        self.repeated = easing.RepeatedRows(master, settings.feas_tol) if may_repeat else None
        self._set_tolerances()
        self.box, self.scaler = SearchBox(problem, start, scales), Scaler(problem, master)
        self.projector, self.dropper = projector(master), Dropper(master)
        self.epsilons: dict[int, float] = {}
        self.solved_in = -1  # the iteration of the last solve
        self.certificate, self.is_noted = Certificate(master), True
        self.plain_bound = -math.inf  # the best that does not rest on the objective's curvature
        self.y = master.solution[:n]
        self.value = self.lower_bound = -math.inf
        self.rows_solved, self.peak_before_drop = self.own_rows, 0
        self._place_box()

    @property
    def cuts(self) -> int:
        """At the last solve."""
        return self.rows_solved - self.own_rows

    @property
    def peak_cuts(self) -> int:
        return max(self.peak_before_drop, self.cuts)

    def solve(self) -> None:
        """Find `y`, which is the master's own array and changes with the next solve."""
        began = perf_counter()
        master = self.master
        self.solved_in, self.is_noted = master.iteration, True
        try:
            while True:
                if not master.solve():
                    self._after_infeasible()
                elif self.repeated is not None and self.repeated.ease():
                    continue
                elif not (self.dropper.any_waiting and self.dropper.recall_violated()):
                    break
        finally:
            master.seconds += perf_counter() - began
        self.value = master.value * master.unit + self.constant
        self._take_bound()
        self.rows_solved, self.is_noted = master.count, False

    def prove_within(self, lower: Array, upper: Array, wanted: float) -> bool:
        """After a solve: take the bound that holds within these sides for the true one, if it reaches `wanted`."""
        master, box = self.master, self.box
        self._place_box(np.clip(lower, box.true_lower, box.lower), np.clip(upper, box.upper, box.true_upper))
        master.prove(True)
        if is_enough := master.bound * master.unit + self.constant >= wanted:
            master.boxed_bound = master.bound
            self._take_bound()
        self._place_box()
        return is_enough

    def note_duals(self) -> None:
        """Keep the last solve's multipliers, before their rows change."""
        if not self.is_noted:
            master, self.is_noted = self.master, True
            self.certificate.note(master.table.support, master.table.multipliers, master.support_size, self.value)

    def solve_without_floor(self) -> None:
        """For the multipliers alone: where the floor has some, the cuts' weights do not add up to 1."""
        if self.floor:
            self.floor.heights = self.floor.heights - 1e3 * (self.master.unit + np.abs(self.floor.heights))
            self._place_box()
        self.solve()
        self.note_duals()

    def cut_uphill(self, x: Array, slope: Array, slack: float) -> None:
        """Add the region cut slope·(z − x) ≤ slack."""
        self.master.add_rows(slope[None], np.array([slope @ x + slack + ROUNDING * (np.abs(slope) @ np.abs(x))]), x)

    def drop(self, epigraph_rule: Rule, region_rule: Rule, raise_floor: bool) -> None:
        """Let the rules choose the cuts that survive an update."""
        if epigraph_rule is region_rule is KEEP_ALL:
            return
        began = perf_counter()
        self.peak_before_drop = self.peak_cuts
        self.note_duals()
        dropped = self.dropper.apply(epigraph_rule, region_rule)
        # Until a drop γ only rises, so a floor at its last value could not have bound.
        if dropped and raise_floor and self.floor and self.floor.rise_to(self.plain_bound):
            self._place_box()
        self.master.seconds += perf_counter() - began

    def project(self, centre: Array, level: float, metric: Array | None) -> Array | None:
        """The nearest point at which no cut exceeds the level, or None if the QP solver fails or is too coarse."""
        if self.floor and 0 < level - self.value < _RESOLUTION * self.floor.steepness:
            return None
        return self._stabilised(self.projector.onto_level, centre, level / self.master.unit, metric)

    def prox(self, centre: Array, step: float, metric: Array | None) -> Array | None:
        """The proximal point of the cuts, or None if the QP solver fails."""
        return self._stabilised(self.projector.proximal, centre, step * self.master.unit, metric)

    def estimate(self, x: Array) -> float:
        began = perf_counter()
        value = self.projector.height(x) * self.master.unit
        self.master.seconds += perf_counter() - began
        return value

    def nearest(self, point: Array, with_cuts: bool = False) -> Array | None:
        """The nearest point of the problem's own polyhedron, or of the current one, within the search box."""
        began = perf_counter()
        projection = self.projector.onto_rows(point, self.master.count if with_cuts else self.own_rows)
        self.master.seconds += perf_counter() - began
        return projection

    def inside_cuts(self, point: Array, share: float, level: float | None = None) -> Array | None:
        """The nearest point that lies inside the cuts by a share of their terms' sizes, also at a level if given."""
        began = perf_counter()
        projection = self.projector.inside_cuts(point, share, None if level is None else level / self.master.unit)
        self.master.seconds += perf_counter() - began
        return projection

    def satisfies_rows(self, x: Array) -> bool:
        """Whether x satisfies the problem's linear rows about as well as the master's solutions do."""
        rows = self.master.table.rows[2 * self.master.d : self.master.own_rows]
        left, right, x = rows[:, : self.n], rows[:, self.master.d], x / self.box.scales
        return bool(
            (left @ x - right <= 10 * self.master.primal_tolerance + 100 * ROUNDING * (np.abs(left) @ np.abs(x))).all()
        )

    def wall_height(self) -> float:
        """The steepest slope among the objective's cuts, times the size of the solution."""
        master, table = self.master, self.master.table
        cuts = np.flatnonzero(table.terms[: master.count] != REGION)
        steepest = (table.x_lengths[cuts] / np.maximum(-table.rows[cuts, self.n], 1e-100)).max(initial=0.0)
        return float(steepest * master.unit * (1 + np.abs(self.y / self.box.scales).max()))

    def allowed_violation(self) -> float:
        """0, until the rows and the cuts have been found to have no point in common, and have been eased."""
        return min(2 * float(self.master.table.margins[RELAXED]), self.settings.feas_tol)

    def notice(self, objective: Evaluator, value: float) -> None:
        """Fit the floor and γ's unit to the objective, which has just been evaluated at a new best point."""
        if self.floor and self.floor.notice(objective.tangents(), value, self.box):
            self._follow_floor(self.floor)

    def doubt_slopes(self, term: int, epsilon: float) -> None:
        """The oracles of a term compute with this machine epsilon, or in double precision if it is 0."""
        self.epsilons[term] = epsilon
        error = self.master.table.margins[SLOPE_ERROR] = max(ROUNDING, *self.epsilons.values())
        if self.floor:
            self.floor.slope_error = error

    def rescale(self, centre: Array, sample: Callable[[], Array], in_trouble: bool) -> bool:
        """Change the variables' units if the cuts call for it, and search around `centre`. True if they did."""
        if (scales := self.scaler.better_scales(sample, in_trouble)) is None:
            return False
        began, floor = perf_counter(), self.floor
        self.note_duals()
        self.dropper.recall_all()
        self.master.set_scales(scales)
        self.box.move(centre, scales)
        if floor and floor.tangents:
            floor.notice(floor.tangents, floor.value, self.box)
            if not floor.given:
                floor.derive(self.box)
        self._follow_floor(floor)
        self.master.seconds += perf_counter() - began
        return True

    def is_hemmed_in(self, best: float, allowed: float) -> bool:
        """Whether a point with the objective `best` shows an artificial side or a guessed floor to be in the way."""
        master = self.master
        gap = best - (master.boxed_bound * master.unit + self.constant)
        # By duality, an optimum in the inner half of the box lies at least half the pull above the boxed bound.
        if not master.pull:
            return gap <= allowed
        return gap < master.pull * master.unit / 2 or self.is_nearly_flat(best, allowed)

    def is_nearly_flat(self, best: float, allowed: float) -> bool:
        """Whether the gap would stay closed if the search box grew from its first size to the horizon."""
        master = self.master
        return best - ((master.boxed_bound - HORIZON / 10 * master.pull) * master.unit + self.constant) <= allowed

    def loosen(self) -> bool:
        """Lower a guessed floor, or else widen the search box. False if neither is possible."""
        floor = self.floor
        if not (floor and floor.guessed and floor.tangents and not self.master.pull) and not self.box.widen():
            return False
        if floor:
            floor.derive(self.box)
        self._place_box()
        return True

    def _take_bound(self) -> None:
        master = self.master
        bound = master.bound * master.unit + self.constant
        if bound > self.plain_bound:
            self.plain_bound, master.known = bound, master.bound
            self.lower_bound = max(bound, self.lower_bound)

    def _stabilised(self, find: Callable[..., Any], centre: Array, size: float, metric: Array | None) -> Array | None:
        began = perf_counter()
        point = find(centre, size, None if metric is None else frame_of(metric))
        self.tally.fallbacks += point is None
        self.master.seconds += perf_counter() - began
        return point

    def _after_infeasible(self) -> None:
        if self.master.bound > 0:
            self.dropper.recall_all()  # to be eased too
            easing.ease(self.master, self.box, self.settings.feas_tol)
        elif not self.box.widen():
            raise Finished(Status.STALLED, f"no feasible point lies within {MOST_REACH:g} of the start")
        if self.floor and not self.floor.guessed:
            self.floor.derive(self.box)
        self._place_box()

    def _follow_floor(self, floor: Floor | None) -> None:
        if floor and floor.unit != self.master.unit:
            self.note_duals()
            self.dropper.recall_all()
            self.master.set_unit(floor.unit)
        self._set_tolerances()
        self._place_box()

    def _set_tolerances(self) -> None:
        master, settings = self.master, self.settings
        # Users measure a row's violation before it is scaled to unit length.
        gives = master.table.row_scales[2 * master.d : self.own_rows]
        master.primal_tolerance = min(
            max(settings.feas_tol / 10 * float(gives[gives > 0].min(initial=1e100)), 1e-14), TOLERANCE
        )
        master.table.margins[HARMLESS] = harmless(settings.tol) / (master.unit * master.cost_length)

    def _place_box(self, *outer: Array) -> None:
        """`outer` are two sides that stand in for the true bounds."""
        box, n = self.box, self.n
        sides = np.empty((4, self.master.d + self.master.term_count - 1))
        sides[:, :n] = box.lower, box.upper, *(outer or (box.true_lower, box.true_upper))
        if self.floor:
            sides[:3, n:], sides[3, n:] = self.floor.sides(), math.inf
        self.master.set_box(*sides)
