"""From the three files to the problem. A refusal names the file that it is about."""

from cutbench.problems.formats.mps import parser, source
from cutbench.problems.formats.mps.content import Content
from cutbench.problems.formats.smps import periods, stages, stoch
from cutbench.problems.formats.smps.files import Files
from cutbench.problems.formats.smps.scenarios import enumerated, sampled
from cutbench.problems.problem import Problem


def read(
    files: Files, relax: bool = False, scenarios: int | None = None, seed: int = 0, probabilities: str = "scaled"
) -> tuple[Content, Problem]:
    """The first stage's content, and the whole problem."""
    with source.blamed(files.core):
        core = parser.parse(source.load(files.core), relax, dense=False)
        stages.check_linear(core)
    with source.blamed(files.time):
        split = periods.parse(source.load(files.time), core)
    with source.blamed(files.stoch):
        distributions = stoch.parse(source.load(files.stoch), core, split, probabilities == "as-written")
        drawn = enumerated(distributions) if scenarios is None else sampled(distributions, scenarios, seed)
    with source.blamed(files.core):
        first = stages.first_stage(core, split)
        return first, stages.problem(first, core, split, drawn)
