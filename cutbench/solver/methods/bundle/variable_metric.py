"""A proximal bundle method that learns its metric, safeguarded by plain level steps. It is not in the book.

Where the Lagrangian looks smooth, the metric takes quasi-Newton updates, and a step is one of sequential quadratic
programming. Elsewhere it is dilated along the change of the slope (Shor, 1970), and t follows Kiwiel's proximity
control (1990). All steps feed the same cuts.

The learnt steps need not converge, so plain ones take over when progress stops. The book's argument for 2.3 then holds,
as other steps only add true cuts. Suppose that a run never ends, under a schedule other than `always`, in a search box
that has stopped growing and in which subgradients are at most L long:
1. The quality and the prediction halve only finitely often above the tolerances. So in the end all steps are plain
   and, as the thresholds tend to 0, no cut is dropped.
2. Δ, the least (f − γ)⁺ + F⁺ over the plain points and the best one, stays above some δ > 0. At a plain step's x the
   region's cuts hold, and the objective's are at most γ + Δ/2.
3. Only finitely often does x lower Δ by an eighth. Otherwise F(x) ≥ Δ/8 or f(x) ≥ γ + 3Δ/4. Once γ and Δ have settled,
   x's cuts thus keep all later plain points δ/(8L) away, and the box has no room for infinitely many such points.
"""

import math
from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np

from cutbench import CutModel, declare
from cutbench.inputs.checks import Array
from cutbench.solver.methods.bundle.constrained_level import level_steps
from cutbench.solver.methods.bundle.lagrangian import Lagrangian, WeightedLagrangian
from cutbench.solver.methods.bundle.lengths import across_rays, first_units, linear_fall, simplex
from cutbench.solver.methods.bundle.pace import Pace

_ROUGH = 15  # steps in a row that did not look smooth. Fewer also come on the way to a smooth minimum
_DILATION, _STRONG_DILATION = 1.3, 2.5  # before that, and then
_SLIGHT_DILATION = 1.1  # with a γ for each term, the cuts hold most kinks themselves
_SMOOTH, _JUDGED = 0.02, 7  # the trapezoid rule's miss that passes for smooth, in the median of so many steps
_FIRST_SHARE = 0.03  # of the first gap: the decrease that the first step aims at
_SERIOUS = 0.1  # of the predicted decrease
_PATIENCE = 3  # steps of one kind in a row, before t moves by itself
_GROWTHS = 14
_LARGE = 100  # variables
_LEAST, _MOST = 1e-200, 1e200  # of t
_NOISE = 1e-14  # of a value's terms


@declare(updates="drop", stabilised=True, lazy=True)
def variable_metric(
    model: CutModel, tol: float, rtol: float, feas_tol: float, multi_cut: Any = False
) -> Iterator[float]:
    """A proximal bundle method that learns its metric."""
    plain = level_steps(model, 0.5, "best", price=1.0)
    while model.best is None:
        yield next(plain)
    search = Search(model, tol, rtol, feas_tol, bool(multi_cut))
    record, least, waited, patience = math.inf, math.inf, 0, 3 * model.n + 20
    while True:
        waited += 1
        x = search.propose() if waited <= patience or (waited % 2 and waited <= 4 * patience) else None
        if model.solved:
            quality = model.best_value - model.lower_bound  # without another oracle call
        elif x is None:
            best, quality = model.best, next(plain)
            if model.best is not best:
                search.move_to(model.best)
        else:
            search.step_to(x)
            quality = max(search.centre.value - model.value, search.centre.violation)
            if not search.is_proving():
                model.update(max(quality, search.allowed / 2), raise_floor=True)
            model.cut("all")
        if 0 < quality < record / 2:
            record, waited = quality, 0
        if search.allowed / 100 < search.predicted < least / 2:  # the quality lags, as it waits for an LP
            least, waited = search.predicted, 0
        yield quality


class Search:
    """The centre, the metric and its t."""

    def __init__(self, model: CutModel, tol: float, rtol: float, feas_tol: float, has_terms: bool) -> None:
        self.model, self.tol, self.rtol, self.feas_tol, self.has_terms = model, tol, rtol, feas_tol, has_terms
        start: Any = model.best
        self.lagrangian = Lagrangian(model) if len(start.values) == 1 else WeightedLagrangian(model, start, feas_tol)
        self.move_to(start)
        slope = start.slopes[start.values[: len(start.values) - model.constraint_count].argmax()]
        self.metric, self.is_scaled = model.metric(first_units(model, slope)), False
        model.tighten(solve=False)
        gap = min(linear_fall(model, start.x, slope), abs(start.value - model.value))
        t = _FIRST_SHARE * gap / (self.metric.length(slope) ** 2 or math.inf)
        self.t = self.longer = t if _LEAST < t < _MOST else 1.0  # the second is that of the last step
        self.last, self.misses, self.is_smooth = start, deque[float](maxlen=_JUDGED), False
        self.pace, self.alike = Pace(), 0  # the steps since `is_smooth` last changed
        self.is_probing = False  # the last step was made longer, and gained nothing
        self.streak = 0  # serious steps in a row, or minus the null steps
        self.predicted = self.allowed = self.shortest = math.inf
        self.steps = self.tighten_at = self.shortest_at = 0
        # The larger the LP, the longer it waits: for a step of so many times t, and for so many after one in vain.
        self.far, self.solve_at, self.pause = max(50.0, (model.n / 10) ** 3), 0, model.n // 100 * 5
        self.is_boxed = bool(np.isfinite(model.upper - model.lower).all())
        self.may_surround = not self.is_boxed
        self.corners: Iterator[Array] | None = None  # points that serve as cuts alone, while they are being visited

    def move_to(self, centre: Any) -> None:
        self.centre, self.made_last_cuts = centre, False
        self.lagrangian.move_to(centre)

    def is_proving(self) -> bool:
        """Whether the minimum is yet to be surrounded by cuts. Few of those are active until the last is made."""
        if not self.is_smooth:
            return self.predicted < 3 * self.allowed
        return self.predicted < 100 * self.allowed or self.model.lower_bound == -math.inf

    def propose(self) -> Array | None:
        """The proximal point, for a longer t if that would tell too little. None if there is none, or no need."""
        model, self.steps = self.model, self.steps + 1
        if self.corners is not None:
            if (x := next(self.corners, None)) is not None:
                return x
            self.corners = None
            model.tighten()
        self.longer = max(self.longer / 4, self.t) if self.is_probing else self.t
        distance, self.is_probing = 0.0, False  # if no point comes of it, the next step starts short again
        for growth in range(_GROWTHS):
            x = model.prox(self.centre.x, self.longer, self.metric)
            if math.isnan(self.metric.value):
                return None
            merit = self.lagrangian.merit(self.metric)
            self.predicted, self.allowed = merit - self.metric.value, self.tol + self.rtol * abs(merit)
            # A step that no longer grows with t is the LP's solution. With a far larger t, rounding would wreck the QP.
            is_at_vertex, distance = growth > 0 and self.metric.distance <= 1.2 * distance, self.metric.distance
            is_new = x.tobytes() not in (self.last.x.tobytes(), self.centre.x.tobytes())
            if is_at_vertex and self.predicted < self.allowed and not self.is_smooth:
                model.tighten()
                return x if is_new and distance and not model.solved else None
            self.seek_bound(growth == 0)
            if model.solved:
                return None
            stretch = 1 if self.predicted > self.allowed / 2 else self.stretch()
            # Many slight kinks may look smooth for a few steps.
            if stretch > 1 and self.is_smooth and self.may_surround and self.alike >= min(model.n / 20, self.steps / 2):
                self.may_surround = False
                self.corners = simplex(model, self.centre.x, self.metric, math.sqrt(self.allowed * self.t))
                return self.propose()
            if stretch == 1 and is_new:
                return x
            self.longer = min(self.longer * max(stretch, 4), _MOST)
        return None

    def seek_bound(self, is_first: bool) -> None:
        """No bound is nearer than the predicted decrease. The LP waits until even long steps predict little."""
        model, is_near, is_long = self.model, self.predicted < self.allowed, self.longer >= self.far * self.t
        may_be_surrounded = self.may_surround and self.steps > model.n
        if is_near and (is_long or may_be_surrounded) and self.steps >= self.solve_at:
            model.tighten()
            self.close_rays()
            self.solve_at, self.pause = self.steps + 1 + self.pause, min(2 * self.pause, model.n // 4)
        elif self.steps >= self.tighten_at:
            model.tighten(solve=self.steps > model.n and not self.is_smooth)
            self.close_rays()
            self.tighten_at = self.steps + 1 + self.steps // 2
        elif is_near and (is_first or is_long):
            model.tighten(solve=False)

    def close_rays(self) -> None:
        """After an LP that gave no bound. A large one takes too long to be left for the end of a time limit."""
        model = self.model
        if model.lower_bound == -math.inf and not self.is_smooth and self.steps > 2 * model.n >= 2 * _LARGE:
            self.corners = across_rays(model, self.centre.x)

    def stretch(self) -> float:
        """1 for a quasi-Newton step that is of use, or for one as long as cuts around the minimum should lie."""
        size, wanted, n = self.metric.distance**2 / self.t, self.allowed / 2, self.model.n
        if self.is_smooth and self.longer == self.t:
            if size < self.shortest / 2:
                self.shortest, self.shortest_at = size, self.steps
            # In a box, a small enough slope is a proof by itself. Elsewhere the minimum must lie within a simplex.
            is_wanted = self.is_boxed or (self.may_surround and size > wanted / (100 * n**3))
            if (is_wanted and self.steps - self.shortest_at < 3 + n / 5) or self.centre.violation > self.feas_tol / 10:
                return 1
        return 1 if size > wanted else min(math.sqrt(2 * wanted / (size or _LEAST)), 1e4)

    def step_to(self, x: Array) -> None:
        """Evaluate, learn from it, and move the centre if the merit has fallen."""
        was_longer, was_centre, self.made_last_cuts = self.longer > self.t, self.made_last_cuts, False
        point, lagrangian = self.lagrangian.evaluate(x), self.lagrangian
        if self.corners is not None or not point.value + point.violation < math.inf:  # it is of use as a cut alone
            return
        move, (rise, former, slope) = point.x - self.centre.x, lagrangian.between(self.centre, point)
        change = slope - former
        curvature, noise = float(change @ move), _NOISE * (abs(point.value) + float(np.abs(slope) @ np.abs(point.x)))
        # The trapezoid rule is exact on a quadratic, and misses by up to a half across a kink.
        error = float(slope @ move) - rise
        miss = max(abs(error - curvature / 2) - noise, 0.0) / curvature if curvature > 0 else 0.5
        if not 0 < curvature <= noise:
            self.misses.append(miss)
            is_smooth = sorted(self.misses)[len(self.misses) // 2] < _SMOOTH
            self.is_smooth, self.alike = is_smooth, self.alike if is_smooth == self.is_smooth else 0
        self.alike += 1
        decrease = lagrangian.decrease(point)
        achieved = (decrease + noise) / max(self.predicted, noise, _LEAST)
        if self.is_smooth and miss < _SMOOTH and point.x.tobytes() == x.tobytes():
            change, stiffer = lagrangian.secant(change, move, self.metric, self.longer)
            self.t /= stiffer
            if not self.is_scaled and (curvature := float(change @ move)) > 0:
                self.t, self.is_scaled = self.metric.distance**2 / curvature, True
            self.metric.learn(self.t * change)
            self.streak = max(self.streak, 0) + 1 if achieved > 0 else min(self.streak, 1) - 1
        else:
            self.dilate(point, was_longer, achieved, error, decrease)
        self.t = min(max(self.t, _LEAST), _MOST)
        self.last, self.is_probing = point, was_longer and achieved < _SERIOUS
        # Rounding decides which of two such cuts is the higher, and a quasi-Newton step must see the centre's own.
        is_repeat = self.is_smooth and was_centre and 0 < curvature < 1000 * noise and decrease > -10 * noise
        if is_repeat:
            self.model.retract()
        if achieved > 0 or is_repeat:
            self.move_to(point)
            self.made_last_cuts = True

    def dilate(self, point: Any, was_longer: bool, achieved: float, error: float, decrease: float) -> None:
        """After a step across a kink: change the metric, and t."""
        is_rough = self.alike > _ROUGH and not (self.is_smooth or self.has_terms)
        if was_longer and not self.is_smooth:  # else each solve would undo the last one's active set
            self.t = min(self.longer, 2 * self.t)
        elif is_rough:
            of_slope = self.metric.distance**2 / self.t
            self.t *= self.pace.factor(self.predicted, decrease, of_slope, self.predicted > self.allowed)
        _, before, slope = self.lagrangian.between(self.last, point)
        dilation = _STRONG_DILATION if is_rough else _SLIGHT_DILATION if self.has_terms else _DILATION
        self.metric.dilate(slope - before, dilation)
        self.t *= self.proximity(achieved, error) * dilation ** (1 / self.model.n)  # the root of what keeps the volume

    def proximity(self, achieved: float, error: float) -> float:
        """The factor for t. `error` is how far the new cut lies below the centre."""
        # Along the step, the parabola through these values is least at this multiple of t.
        stretch = 0.5 / (1 - achieved) if achieved < 1 else math.inf
        if achieved >= _SERIOUS:
            self.streak = max(self.streak, 0) + 1
            if achieved >= 0.5 and self.streak > 1:
                return min(stretch, 10)
            return 2 if self.streak > _PATIENCE and achieved > 0.3 else 1
        self.streak = min(self.streak, 0) - 1
        if self.streak < -_PATIENCE and error > 10 * max(self.predicted, self.allowed):
            self.streak = -1
            return max(stretch, 0.1)
        return 1
