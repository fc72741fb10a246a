"""Method 2.1: subgradient cuts of the epigraph, for a discrete minimax (Zabotin and Yarullin 2019, chapter 2)."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal

from cutbench import CutModel, MaxOf, OptionInfo, Problem, declare

Pieces = Annotated[
    Literal["worst", "tied", "all"], OptionInfo("cut one largest piece (worst), all largest (tied), or all pieces")
]
Floor = Annotated[
    Literal["fixed", "last"], OptionInfo("the floor on γ stays (fixed), or rises to the last certified γ (last)")
]
RegionCuts = Annotated[bool, OptionInfo("also cut off the points that cannot improve on the current one")]


def _refuses(problem: Problem, options: Mapping[str, Any]) -> str | None:
    if options["multi_cut"] and options["floor"] == "last":
        return "cannot take floor=last with multi_cut, where each term has a floor of its own"
    return None


def _variants(problem: Problem) -> list[dict[str, Any]]:
    return [{"cuts": "all"}, {}] if isinstance(problem.objective, MaxOf) else [{}]


@declare(constraints=False, updates="drop", integer="master", refuses=_refuses, variants=_variants)
def minimax(
    model: CutModel, cuts: Pieces = "worst", floor: Floor = "fixed", region_cuts: RegionCuts = False
) -> Iterator[float]:
    """Linearises the objective at the master's solution (Kelley's method; on two stages, the L-shaped method)."""
    raise_floor = floor == "last"
    while True:
        gap = model.evaluate(model.solve(), region_cuts).value - model.value
        model.update(gap, raise_floor)
        model.cut(cuts)
        if region_cuts:
            model.cut_uphill()
        yield gap
