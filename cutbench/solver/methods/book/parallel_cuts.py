"""Method 1.4: one trial solve for each violated constraint, in parallel (Zabotin and Yarullin 2019, chapter 1)."""

from collections.abc import Iterator
from typing import Annotated

from cutbench import CutModel, OptionInfo, declare

Threads = Annotated[
    int, OptionInfo("threads for the trial solves; 0 means one a core from n = 75 on, and else one", least=0)
]


# With more threads it would race on more cores than the others.
@declare(epigraph=False, supports="region", updates="none", variants=lambda problem: [{"threads": 1}])
def parallel_cuts(model: CutModel, threads: Threads = 0) -> Iterator[float]:
    """One trial solve for each violated constraint, in parallel."""
    while True:
        # After the first iteration this is u_l, the solution with cuts d and l.
        violation = model.evaluate(model.solve()).violation
        if violation > 0.0:
            promising = model.support_region()
            admissible = [trial for trial in model.trials(threads) if trial.satisfies_worst]
            highest = max(admissible, key=lambda trial: trial.value, default=None)
            model.cut(constraints="worst")
            if highest is not None and not highest.is_worst:
                model.cut(constraints=highest.number)
            if promising:
                model.try_boundary_point()
        yield violation
