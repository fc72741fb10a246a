"""Method 1.3: the nearest point of the region (Zabotin and Yarullin 2019, chapter 1).

It is method 1.1 with a squared distance for its objective, and only the deepest cut. The book's rule is `reset`.
"""

from cutbench.solver.methods import supporting_cuts
from cutbench.solver.run import Run, Steps


def iterate(run: Run) -> Steps:
    return supporting_cuts.steps(run, deepest_only=True)
