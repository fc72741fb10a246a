"""From a core file, its periods and its scenarios to a two-stage problem."""

import dataclasses
import math
from typing import Any

import numpy as np

from cutbench.inputs.checks import Array
from cutbench.problems.formats.mps import assemble, parser
from cutbench.problems.formats.mps.content import Content, Row
from cutbench.problems.formats.mps.reader import Refusal, shown
from cutbench.problems.formats.smps.periods import Periods
from cutbench.problems.formats.smps.scenarios import Distribution, Place
from cutbench.problems.functions import Linear
from cutbench.problems.problem import Problem, replace
from cutbench.problems.two_stage.expected_cost import ExpectedCost
from cutbench.problems.two_stage.second_stage import Random, RandomMatrix, SecondStage


def check_linear(core: Content) -> None:
    for row in (core.objective, *core.rows.values()):
        if square := row.nonzero_square:
            raise Refusal(
                f"the {square.section} section gives quadratic terms, and a two-stage model must be linear; "
                "remove them",
                square.line,
            )


def first_stage(core: Content, periods: Periods) -> Content:
    """The core without its second stage."""
    names = list(core.columns)
    columns = {name: j for j, name in enumerate(name for name in names if name not in periods.columns)}

    def kept(values: dict[int, float]) -> dict[int, float]:
        return {columns[names[j]]: value for j, value in values.items() if names[j] in columns}

    rows = {}
    for name, row in core.rows.items():
        if row.kind != "N" and name not in periods.rows:
            if late := [names[j] for j, value in row.entries.items() if value and names[j] not in columns]:
                raise Refusal(
                    f"the first-stage row {shown(name)} holds the second-stage column {shown(late[0])}. "
                    "Move the row to the second period, or check where the TIME file starts that",
                    row.line,
                )
            rows[name] = dataclasses.replace(row, entries=kept(row.entries))
    parser.check_size(len(columns), len(rows), what="the first stage")
    objective = dataclasses.replace(core.objective, entries=kept(core.objective.entries))
    return dataclasses.replace(
        core, objective=objective, rows=rows, columns=columns, lower=kept(core.lower), upper=kept(core.upper)
    )


def problem(first: Content, core: Content, periods: Periods, scenarios: Distribution) -> Problem:
    data, sign = _Data(core, scenarios), assemble.objective_sign(core)
    objective, rows = core.objective, [core.rows[name] for name in periods.rows]
    sides = [assemble.limits(row.kind, data[Place("rhs", row.name)], data[Place("range", row.name)]) for row in rows]
    bounds = [(data[Place("lower", column=name)], data[Place("upper", column=name)]) for name in periods.columns]
    for name, (low, high) in zip(periods.columns, bounds, strict=True):
        if np.any(low > high):
            raise Refusal(f"the lower bound of {shown(name)} is above its upper bound, in one scenario or more")
    stage = SecondStage(
        probabilities=scenarios.probabilities,
        cost=data.vector([sign * data.cost(name) for name in periods.columns]),
        T=data.matrix(rows, first.columns),
        W=data.matrix(rows, periods.columns),
        row_lower=data.vector([low for low, _ in sides]),
        row_upper=data.vector([high for _, high in sides]),
        lower=data.vector([low for low, _ in bounds]),
        upper=data.vector([high for _, high in bounds]),
    )
    offsets = data.random.get(Place("rhs", objective.name))
    offset = (objective.rhs or 0.0) if offsets is None else math.fsum(scenarios.probabilities * offsets)
    costs = Linear([sign * data.cost(name) for name in first.columns], 0.0 - sign * offset)
    return replace(assemble.problem(first), objective=ExpectedCost(costs, stage))


class _Data:
    """Each of the model's numbers: a float if it is certain, or else an array over the scenarios."""

    def __init__(self, core: Content, scenarios: Distribution) -> None:
        self.core, self.count = core, len(scenarios.probabilities)
        self.random: dict[Place, Array] = dict(zip(scenarios.places, scenarios.values.T, strict=True))

    def __getitem__(self, place: Place) -> Any:
        return self.random[place] if place in self.random else place.get(self.core)

    def cost(self, column: str) -> Any:
        objective = self.core.objective.name
        return self[Place("entry", objective, column)] if objective else 0.0

    def vector(self, entries: list[Any]) -> Random:
        places = [i for i, entry in enumerate(entries) if np.ndim(entry) and np.isfinite(entry[0])]
        base = np.array([entry[0] if np.ndim(entry) else entry for entry in entries], dtype=np.float64)
        values = np.array([entries[i] for i in places]).reshape(len(places), self.count)
        return Random(base, np.array(places, np.int64), np.ascontiguousarray(values.T))

    def matrix(self, rows: list[Row], columns: dict[str, int]) -> RandomMatrix:
        names, numbers = list(self.core.columns), {row.name: i for i, row in enumerate(rows)}
        entries: dict[tuple[int, int], Any] = {
            (i, columns[names[j]]): value
            for i, row in enumerate(rows)
            for j, value in row.entries.items()
            if value and names[j] in columns
        }
        for place, values in self.random.items():
            if place.row in numbers and place.column in columns:
                entries[numbers[place.row], columns[place.column]] = values
        positions = np.array(list(entries), np.int64).reshape(-1, 2)
        return RandomMatrix(positions[:, 0].copy(), positions[:, 1].copy(), self.vector(list(entries.values())))
