"""That the peers benchmark runs, and sets each peer up rightly. Nothing here is timed."""

import pytest

from tests.benchmarks import peers
from tests.family_optima import optimum


def case(name, n=3):
    return peers.Case(name, n, 1, optimum(name, n))


@pytest.mark.parametrize("solver", peers.SOLVERS)
@pytest.mark.parametrize("name", ["ellipsoids", "box-quadratic", "weighted-ball"])
def test_each_solver_finds_the_optimum_of_the_books_families(solver, name):
    pytest.importorskip(peers.SOLVERS[solver][0])
    one = peers.measure(case(name), [solver], repeats=0)[solver]
    assert one.on_target
    assert one.error > -1e-4
    assert one.calls == 0 if solver == "Clarabel" else 0 < one.to_target <= one.calls


@pytest.mark.parametrize("solver", ["ellalgo", "Clarabel"])
@pytest.mark.parametrize("name", peers.FAMILIES[3:])
def test_the_reformulations_keep_the_optimum(solver, name):
    pytest.importorskip(peers.SOLVERS[solver][0])
    one = peers.measure(case(name), [solver], repeats=0)[solver]
    assert abs(one.error) < 1e-5
    assert one.violation < 1e-6


def test_slsqp_pays_once_for_a_value_and_its_gradient():
    ball = case("weighted-ball", 12)
    oracles = peers.Oracles(ball, watch=True)
    peers.run_slsqp(ball, oracles, ftol=1e-6, scaled=True)
    assert oracles.calls <= 2 * len(set(oracles.points))  # an objective and a constraint


def test_a_missing_peer_is_skipped_with_a_note(monkeypatch, capsys):
    monkeypatch.setattr(peers, "installed", lambda package: package != "ellalgo")
    peers.main(["--family", "weighted-ball", "--n", "2"])
    out = capsys.readouterr().out
    rows = [line.split(" | ")[1:3] for line in out.splitlines() if line.startswith("| `weighted-ball`")]
    assert rows == [["auto", "yes"], ["SLSQP", "yes"], ["Clarabel", "yes"]]
    assert "Skipped: ellalgo is not installed" in out
