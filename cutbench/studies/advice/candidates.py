"""The strategies that `advise` may race on a problem."""

import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

from cutbench.inputs.errors import InputError, Unfit
from cutbench.problems.own_loop import OwnLoop
from cutbench.problems.problem import Problem
from cutbench.solver.methods import METHODS
from cutbench.solver.model.declaration import Method
from cutbench.studies.advice.race import Candidate
from cutbench.studies.loading.sources import LoadedProblem
from cutbench.studies.planning import identity
from cutbench.studies.planning.plan import Experiment, Planner
from cutbench.studies.spec.run_spec import RunSpec
from cutbench.studies.spec.study import Choice, Study

_SIZE_OF_ANY_LOOP = 50  # for the rules that count cuts, if the loop takes no n


class _Variant(NamedTuple):
    method: str  # a key, or file.py:name
    options: dict[str, Any]
    favourite: bool


def enter(spec: RunSpec, label: str, named: Sequence[Choice] = ()) -> tuple[LoadedProblem, dict[Candidate, Experiment]]:
    """The problem, and each distinct strategy that fits it, in the order of their promise. No oracle is called.

    The `named` methods join the built-in ones, and go first. It is an error if one of them does not fit.
    """
    planner, started = Planner(Study(blocks=(), label=label)), time.perf_counter()
    instance = planner.loader.instance(spec)
    seconds = time.perf_counter() - started
    planner.check_repeatable(spec, instance)
    planner.enter_methods(choice.name for choice in named)
    columns = identity.problem_columns(instance, planner.loader)

    def planned(method: str, options: dict[str, Any], choices: dict[str, str]) -> Experiment:
        own = replace(spec, choices=spec.choices | choices | {"method": method}, options=options)
        return planner.experiment(own, instance, columns, 1, seconds)

    if isinstance(instance.problem, OwnLoop):
        if named:
            raise InputError("a function of pool has its own method, so --method does not apply")
        strategies = _of_loop(instance.problem.n)
    else:
        auto = planned("auto", {}, {}).spec
        variants = [_Variant(auto.choices["method"], auto.options, True)]
        for choice in named:
            asked = planned(choice.name, dict(choice.settings), {}).spec
            variants.append(_Variant(asked.choices["method"], asked.options, True))
        variants += _built_in(instance.problem, auto.choices["method"])
        strategies = _strategies(variants, auto, instance.problem.n)
    found: dict[str, tuple[Candidate, Experiment]] = {}
    for variant, choices, stage in strategies:
        with suppress(Unfit):
            experiment = planned(variant.method, variant.options, choices)
            names = {name: experiment.columns[name] for name in ("method", "update", "schedule", "master")}
            candidate = Candidate(**names, options=variant.options, round=stage)
            found.setdefault(experiment.columns["experiment"], (candidate, experiment))
    return instance, dict(found.values())


def _strategies(variants: list[_Variant], auto: RunSpec, n: int) -> Iterator[tuple[_Variant, dict[str, str], int]]:
    yield variants[0], {name: auto.choices[name] for name in ("update", "schedule", "master")}, 1
    # A method that zigzags can be good with all its cuts and hopeless with few, so it opens both ways.
    for update in ("auto", "keep-all"):
        for variant in variants:
            yield variant, {"update": update}, 1 if variant.favourite else 2
    rules = [{"update": name} for name in ("active", "pool", "age:10", f"cap:{2 * n}", "recent", f"aggregate:{n}")]
    others = [{"update": "active", "schedule": name} for name in ("divide:2", "divide:n")] + [{"master": "highs"}]
    for variant in variants:
        for choices in rules + others:
            yield variant, choices, 3


def _of_loop(n: int) -> Iterator[tuple[_Variant, dict[str, str], int]]:
    """The gentle rules come first: with an integer master, the harsh ones often lose."""
    loop, size = _Variant("auto", {}, True), n or _SIZE_OF_ANY_LOOP
    rules = ["auto", "age:5", "age:20", "pool", "active", f"cap:{2 * size}", "age:2", f"aggregate:{size}"]
    yield loop, {"update": "keep-all"}, 1
    for stage, schedule in enumerate(("divide:2", "divide:1.1", "divide:10"), 1):
        for rule in (*rules, "near-parallel", "level-one", "recent"):
            yield loop, {"update": rule, "schedule": schedule}, stage


def _built_in(problem: Problem, first: str) -> Iterator[_Variant]:
    def favourite(method: Method) -> bool:
        return method.key == first or method.stabilised

    fitting = [method for method in METHODS.values() if not method.outside and not method.misfit(problem)]
    fitting = [method for method in fitting if not method.has_inner_cuts(problem)]  # chapter 3 needs fewer calls
    for method in sorted(fitting, key=lambda method: (method.key != first, not favourite(method))):
        for options in method.variants(problem):
            yield _Variant(method.key, options, favourite(method))
