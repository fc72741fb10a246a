"""Random models, written as SMPS files, against an extensive form that is built from the numbers that were written."""

import itertools
import math

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from cutbench import read_model, solve
from tests.extensive_form import extensive_optimum
from tests.smps_files import write_smps

X, Y, ROWS = ["x0", "x1"], ["y0", "y1", "y2"], ["r0", "r1", "r2"]
SLACKS = [f"{side}{row}" for row in ROWS for side in "pm"]  # dear ones, so that every model is feasible


class Model:
    """Its numbers are kept under the words that start their lines in a STOCH file."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        self.kinds, self.sign = dict(zip(ROWS, rng.choice(list("ELG"), 3), strict=True)), rng.choice([1, -1])
        places = [(name, row) for name in (*X, *Y, "B") for row in ("obj", *ROWS)]
        self.core = {place: self.number(place) for place in places if place[1] == "obj" or rng.random() < 0.7}
        self.core["B", "obj"] = 2.0
        others = [("R", row) for row in ROWS if rng.random() < 0.5] + [(s, y) for s in ("LO S", "UP S") for y in Y]
        self.core |= {place: self.number(place) for place in others}
        for name in SLACKS:
            self.core |= {(name, "obj"): 20.0 * self.sign, (name, name[1:]): 1.0 if name[0] == "p" else -1.0}
        self.free = places + others
        rng.shuffle(self.free)

    def number(self, place):
        low, high = {"LO S": (-3, -1), "UP S": (1, 4)}.get(place[0], (-4, 4))
        return round(float(self.rng.uniform(low, high)), 2)

    def change(self, place, mode):
        """The number to write, and the one that it stands for."""
        base, small = self.core.get(place, 0.0), round(float(self.rng.uniform(0.5, 0.9)), 2)
        new = self.number(place)
        return {"REPLACE": (new, new), "ADD": (small, base + small), "MULTIPLY": (small, base * small)}[mode]

    def distribution(self, section, mode, name):
        """Its lines, and its outcomes with their probabilities."""
        places = [self.free.pop() for _ in range(1 if section == "INDEP" else 6)]
        probabilities = self.rng.dirichlet(np.ones(4 if section == "SCENARIOS" else 2)).tolist()
        lines, outcomes = [f"{section} DISCRETE {mode}"], []
        for number, probability in enumerate(probabilities):
            parent = int(self.rng.integers(-1, number)) if section == "SCENARIOS" else min(number - 1, 0)
            values = dict(outcomes[parent][1]) if parent >= 0 else {}
            if section == "BLOCKS":
                lines.append(f" BL {name} T2 {probability}")
            elif section == "SCENARIOS":
                lines.append(f" SC s{number} {f's{parent}' if parent >= 0 else 'ROOT'} {probability} T2")
            for place in places:
                if section == "INDEP" or self.rng.random() < 0.6:
                    written, values[place] = self.change(place, mode)
                    lines.append(f" {' '.join(place)} {written}" + f" T2 {probability}" * (section == "INDEP"))
            outcomes.append((probability, values))
        return lines, outcomes

    def core_text(self):
        def lines(*names):
            return [
                f" {name} {row} {value}" for name in names for (own, row), value in self.core.items() if own == name
            ]

        rows = [" N obj", " L top", *(f" {kind} {row}" for row, kind in self.kinds.items())]
        columns = [*(line for x in X for line in (f" {x} top 1", *lines(x))), *lines(*Y, *SLACKS)]
        head = ["NAME", f"OBJSENSE {'MIN' if self.sign > 0 else 'MAX'}", "ROWS", *rows, "COLUMNS", *columns]
        tail = ["RHS", " B top 3", *lines("B"), "RANGES", *lines("R"), "BOUNDS", *lines("LO S", "UP S")]
        return "\n".join([*head, *tail, "ENDATA"])

    def optimum(self, distributions):
        """Of the minimisation form."""
        scenarios, second = list(itertools.product(*distributions)), Y + SLACKS
        width = len(X) + len(scenarios) * len(second)
        cost, lower, upper, constant = np.zeros(width), np.zeros(width), np.full(width, np.inf), 0.0
        rows = [LinearConstraint(np.arange(width) < len(X), ub=3)]
        for number, outcomes in enumerate(scenarios):
            probability, data = math.prod(p for p, _ in outcomes), dict(self.core)
            for _, values in outcomes:
                data |= values
            own = np.r_[: len(X), len(X) + number * len(second) + np.arange(len(second))]
            cost[own] += [probability * data[name, "obj"] for name in X + second]
            constant -= probability * data["B", "obj"]
            for y, column in zip(Y, own[len(X) :], strict=False):
                lower[column], upper[column] = data["LO S", y], data["UP S", y]
            for row, kind in self.kinds.items():
                entries, side = np.zeros(width), data.get(("B", row), 0)
                entries[own] = [data.get((name, row), 0) for name in X + second]
                span = data.get(("R", row), 0 if kind == "E" else np.inf)
                rows.append(
                    LinearConstraint(
                        entries, *sorted([side, side + {"E": span, "L": -abs(span), "G": abs(span)}[kind]])
                    )
                )
        found = milp(self.sign * cost, constraints=rows, bounds=Bounds(lower, upper), options={"time_limit": 30})
        return found.fun + self.sign * constant


@pytest.mark.parametrize("mode", ["REPLACE", "ADD", "MULTIPLY"])
@pytest.mark.parametrize("sections", ["INDEP INDEP INDEP INDEP", "BLOCKS BLOCKS", "SCENARIOS", "BLOCKS INDEP BLOCKS"])
def test_a_model_has_the_optimum_of_what_was_written(tmp_path, sections, mode):
    for seed in range(8):
        model = Model([seed, len(sections), len(mode)])
        parts = [model.distribution(section, mode, f"b{k}") for k, section in enumerate(sections.split())]
        stoch = "\n".join(["STOCH", *(line for lines, _ in parts for line in lines), "ENDATA"])
        path = write_smps(tmp_path, model.core_text(), "TIME\nPERIODS\n x0 top T1\n y0 r0 T2\nENDATA", stoch)
        problem, optimum = read_model(path).problem, model.optimum([outcomes for _, outcomes in parts])
        assert extensive_optimum(problem) == pytest.approx(optimum, abs=1e-6), seed
        if not seed:
            result = solve(problem, time_limit=30)
            assert (result.status, result.objective) == ("solved", pytest.approx(optimum, abs=1e-5)), seed
