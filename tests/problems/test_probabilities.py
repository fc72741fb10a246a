"""Probabilities that miss 1 are scaled if they were rounded, and refused if an outcome is lost."""

from decimal import Decimal

import numpy as np
import pytest

from cutbench import InputError, Scenario, read_model, two_stage
from cutbench.problems.formats.probabilities import is_complete
from tests.extensive_form import extensive_optimum
from tests.smps_files import STOCH, write_smps

LINES = {
    "INDEP": " RHS demand {k} LATER {p}",
    "BLOCKS": " BL b LATER {p}\n RHS demand {k}",
    "SCENARIOS": " SC s{k} ROOT {p} LATER\n RHS demand {k}",
}


@pytest.fixture(params=[*LINES, "arrays"])
def used(request, tmp_path):
    """The probabilities that a problem has, from those that are written."""

    def problem(written):
        if request.param == "arrays":
            scenarios = [Scenario(probability=float(p), row_lower=k) for k, p in enumerate(written)]
            return two_stage([1], scenarios, common=Scenario(cost=[3], T=[[1]], W=[[1]]))
        lines = [LINES[request.param].format(k=k, p=p) for k, p in enumerate(written)]
        return read_model(write_smps(tmp_path, stoch="\n".join(["STOCH", request.param, *lines, "ENDATA"]))).problem

    return lambda written: problem(written.split()).objective.stage.probabilities


ROUNDED = [
    ".333 " * 3,
    "0.33 " * 3,
    "3.33e-1 " * 3,
    "0.167 " * 6,
    "0.0312 " * 32,
    "0.0033 " * 301,
    "0.5 0.167 0.167 0.167 0",
    "0.5 0.3333 0.167",
    "0.167 " * 5 + "0.0833 " * 2,
    f"{float(np.float32(0.1))} " * 10,
]
INCOMPLETE = [
    "0.996",
    "0.9999999",
    "0.5 0.4",
    "0.3 " * 3,
    "0.55 0.44",
    "0.35 0.35 0.29",
    "0.5 0.3 0.199",
    "0.500 0.250 0.249",
    "0.125 0.375 0.4996",
    "0.332 " * 3,
    "0.038 " * 26,
    "0.005 " * 199,
    "0.0025 " * 401,
    "0.0011 " * 500 + "0.0045 " * 99,
    "0 0",
]


def test_rounded_ones_are_scaled(used):
    for written in ROUNDED:
        numbers = np.array(written.split(), float)
        assert used(written) == pytest.approx(numbers / numbers.sum(), rel=1e-14), written


def test_the_rest_are_refused(used):
    for written in INCOMPLETE:
        with pytest.raises(InputError, match=r"probabilities .*(add to|are all 0)"):
            used(written)


def test_those_that_add_to_1_keep_every_bit(used):
    assert used("0.0204081632653061 " * 49).tolist() == [0.0204081632653061] * 49


@pytest.mark.parametrize("form", [".4f", ".6f", ".4g", ".3e"])
def test_random_ones_pass_when_rounded_and_not_when_one_is_lost(form):
    random = np.random.default_rng(0)
    for count in random.integers(2, 100, 100):
        written = [Decimal(format(p, form)) for p in random.dirichlet(np.full(count, 8))]
        assert is_complete(written), written
        assert not is_complete(written[1:]), written


@pytest.mark.parametrize("probability", [0.501, 0.4])
def test_as_written_neither_scales_nor_refuses(tmp_path, probability):
    path = write_smps(tmp_path, stoch=STOCH.replace("0.5", str(probability)))
    problem = read_model(path, probabilities="as-written").problem
    assert extensive_optimum(problem) == pytest.approx(6 - 3 * probability * (2 + 6))
