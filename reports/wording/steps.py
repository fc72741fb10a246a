"""The iterations of a recorded run in the plane, and what happens in each, in words."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cutbench.analysis.data import names
from cutbench.db.columns import Arrays
from cutbench.db.models import Run
from cutbench.reports.render import formats

Cut = tuple[float, ...]  # (a1, a2, b) means a·x ≤ b

_TIGHT = 1e-9  # of the iterate's size
_MOST_NAMED = 3


@dataclass(frozen=True)
class Step:
    iteration: int
    x: NDArray[np.float64]
    gradient: NDArray[np.float64]  # of the objective; zero in older recordings
    violation: float  # NaN if it is not known, as the thresholds
    threshold: float  # that it was tested against
    next_threshold: float
    is_update: bool
    held: dict[Cut, int]  # the cuts that x minimises over, each with the iteration that made it
    dropped: list[Cut]
    new: list[Cut]

    @property
    def kept(self) -> list[Cut]:
        return [cut for cut in self.held if cut not in self.dropped]

    def slack(self, cut: Cut) -> float:
        """The distance from x to the cut's line, negative if the cut removes x."""
        return float(cut[2] - np.dot(cut[:2], self.x)) / (math.hypot(*cut[:2]) or 1.0)


def steps_of(picture: dict[str, Any], trace: Arrays) -> list[Step]:
    # A trace is complete for longer than a recording lasts. It has the threshold as each iteration leaves it.
    left = dict(zip(trace.get("iteration", ()), trace.get("threshold", ()), strict=False))
    steps = []
    held: dict[Cut, int] = {}
    for noted in picture["steps"]:
        iteration = noted["iteration"]
        after = {cut: held.get(cut, iteration) for cut in map(tuple, noted["cuts"])}
        steps.append(
            Step(
                iteration,
                np.array(noted["x"][:2], dtype=float),
                np.array(noted.get("gradient", (0, 0)), dtype=float),
                math.nan if noted["quality"] is None else noted["quality"],
                threshold=float(left.get(iteration - 1, math.nan)),
                next_threshold=float(left.get(iteration, math.nan)),
                is_update=noted["update"],
                held=held,
                dropped=[cut for cut in held if cut not in after],
                new=[cut for cut in after if cut not in held],
            )
        )
        held = after
    return steps


def story(step: Step, run: Run, is_last: bool) -> str:
    sentences = [_solution(step), _test(step), _drop(step, run)]
    if step.is_update and 0 < step.next_threshold < math.inf:
        sentences.append(f"The schedule {run.schedule} sets the threshold to {formats.digits(step.next_threshold)}.")
    if step.new:
        sentences.append(f"The method adds {formats.counted(len(step.new), 'cut')}.")
    if is_last:
        ended = step.iteration == run.iterations
        sentences.append(f"The run ends: {run.status}." if ended else "The recording ends here.")
    return " ".join(filter(None, sentences))


def _solution(step: Step) -> str:
    text = f"With {formats.counted(len(step.held), 'cut')}, the master's solution is ({step.x[0]:.5g}, {step.x[1]:.5g})"
    if step.violation > 0:
        return f"{text}, where the largest violation of a constraint is {formats.digits(step.violation)}."
    return f"{text}." if math.isnan(step.violation) else f"{text}, which is feasible."


def _test(step: Step) -> str:
    if not 0 < step.threshold < math.inf:
        return "This iteration is an update." if step.is_update else ""
    threshold = f"the threshold of {formats.digits(step.threshold)}"
    if step.is_update:
        return f"That is within {threshold}, so this is an update."
    slack = sum(_is_slack(step, cut) for cut in step.kept)
    spared = f", and {formats.counted(slack, 'slack cut stays', 'slack cuts stay')}" if slack else ""
    return f"That is above {threshold}, so there is no update{spared}." if step.violation > step.threshold else ""


def _drop(step: Step, run: Run) -> str:
    alike = Counter((step.held[cut], "slack" if _is_slack(step, cut) else "tight") for cut in step.dropped)
    cuts = [f"{formats.counted(count, f'{state} cut')} of iteration {made}" for (made, state), count in alike.items()]
    if len(cuts) > _MOST_NAMED:
        slack = sum(_is_slack(step, cut) for cut in step.dropped)
        cuts = [f"{len(step.dropped)} cuts, of which {slack} are slack and {len(step.dropped) - slack} tight"]
    if not step.is_update:
        return f"The master lets go of {formats.listed(cuts)}." if cuts else ""
    meaning = names.meaning(names.RULES, run.update)
    rule = f"The rule {run.update} says: {meaning}. So it" if meaning else f"The rule {run.update}"
    return f"{rule} drops {formats.listed(cuts) or 'nothing'}."


def _is_slack(step: Step, cut: Cut) -> bool:
    return step.slack(cut) > _TIGHT * max(math.hypot(*step.x), 1)
