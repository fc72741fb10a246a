"""Rules with state, which hear of every iteration."""

import copy
import functools
import pickle

import numpy as np
import pytest

from cutbench import CutPool, InputError, Problem, Quadratic, family, solve
from tests.solver.selection.test_geometry import BALL
from tests.solver.selection.test_pool import wander


class Age:
    """`age:k`, from what it hears alone."""

    def __init__(self, k=3, made=None):
        self.k, self.tight, self.heard, self.kinds = k, {}, [], set()
        if made is not None:
            made.append(self)

    def observe(self, cuts):
        self.heard.append(cuts.iteration)
        self.kinds |= set(cuts.term < 0)
        for number, active, age in zip(cuts.ids, cuts.active, cuts.age, strict=True):
            self.tight[number] = cuts.iteration if active else self.tight.get(number, cuts.iteration - age)

    def __call__(self, cuts):
        assert self.heard[-1] == cuts.iteration
        return np.array([cuts.iteration - self.tight[number] < self.k for number in cuts.ids])


class Listening(Age):
    def observe(self, cuts):
        super().observe(cuts)
        assert cuts.rhs - cuts.rows @ cuts.solution == pytest.approx(cuts.slack, abs=1e-7)
        assert cuts.multiplier @ cuts.slack == pytest.approx(0, abs=1e-6 * (1 + cuts.multiplier.sum()))

    def __call__(self, cuts):
        return cuts.idle < self.k


@pytest.mark.parametrize("method", ["3.2", "3.3", "constrained-level", "proximal-bundle", "variable-metric"])
def test_a_rule_hears_of_each_iteration_once_and_that_changes_nothing(method):
    made, problem = [], Problem(Quadratic([2, 6, 1], centre=[1, 2, -1]), [BALL], lower=-3, upper=3)
    rule = functools.partial(Listening, made=made)
    runs = [solve(problem, method=method, update=update) for update in ("age:3", rule, rule)]
    assert len({(run.status, run.iterations, run.pivots, run.objective) for run in runs}) == 1
    assert [list(one.kinds) for one in made] in ([[False], [True]] * 2, [[True], [False]] * 2)
    for one in made:  # the region's first cut comes with the first infeasible point
        assert one.heard == list(range(min(one.heard[0], 3), runs[0].iterations + 1))


def test_update_and_region_update_have_an_instance_each():
    made = []
    rule = functools.partial(Listening, made=made)
    assert solve(family("weighted-ball", 4), method="3.3", update=rule, region_update=rule).status == "solved"
    assert sorted(list(one.kinds) for one in made) == [[False], [True]]


def test_an_object_hears_too_and_serves_as_it_is():
    rule = Listening()
    result = solve(family("maxquad", 4), method="2.1", update=rule)
    assert (result.update, rule.heard) == ("Listening", list(range(1, result.iterations + 1)))


def test_each_pool_and_each_copy_has_its_own_state():
    plain, first, second = (CutPool(rule, "divide:1.1", n=2) for rule in ("age:3", Age, Age))
    expected = [wander(plain, seed)[:2] for seed in (0, 1)]
    assert wander(first, 0)[:2] == expected[0]
    assert wander(second, 0)[:2] == expected[0]
    for pool in (pickle.loads(pickle.dumps(first)), copy.deepcopy(first), first):
        assert wander(pool, 1)[:2] == expected[1]


def test_a_rule_that_waits_can_bring_cuts_back_at_any_iteration():
    class Violated:
        waits = True

        def observe(self, cuts):
            return cuts.slack < -1e-9

        def __call__(self, cuts):
            return cuts.active & ~cuts.waiting

    own, built_in = (wander(CutPool(rule, "divide:5", n=2), 0)[0] for rule in (Violated, "pool"))
    assert own == built_in
    assert any(change.restore and not change.updated for change in own)


@pytest.mark.parametrize("update", ["level-one", Age])
def test_a_call_that_fails_before_the_rule_leaves_its_state(update):
    def schedule(k, threshold, quality, n):
        return -1 if quality == 1e-9 else threshold / 1.1

    hurt, whole = CutPool(update, schedule, n=2), CutPool(update, schedule, n=2)
    assert wander(hurt, 0) == wander(whole, 0)
    for arguments in (([9, 9, 9], 1e-9), ([9, 9, 9], 0, {999: 1})):
        with pytest.raises(InputError):
            hurt.update(*arguments)
    assert wander(hurt, 1) == wander(whole, 1)


class Silent:
    name = property(lambda self: "of an instance")

    def observe(self, cuts):
        pass


class Demanding(Age):
    def __init__(self, k):
        super().__init__(k)


class Deaf(Age):
    def observe(self):
        pass


class Vague(Age):
    waits = True

    def observe(self, cuts):
        return 3


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (Silent, "'Silent' is a class, and needs a method __call__"),
        (Demanding, "missing a required argument: 'k'"),
        (functools.partial(Age, j=1), "unexpected keyword argument 'j'"),
        (Deaf, "'observe' cannot be called with cuts"),
        (Vague, "must return one boolean for each"),
    ],
)
def test_a_mistake_in_a_class_is_named(rule, message):
    with pytest.raises(InputError, match=message):
        solve(family("maxquad", 3), method="2.1", update=rule)
