"""What a race shows: who leads, who is within noise of the leader, and whether the runs can be believed."""

from collections.abc import Sequence

from cutbench.analysis.judging import agreement, load, noise
from cutbench.analysis.judging.agreement import contradicted
from cutbench.analysis.judging.margins import Cost, Duel, margin
from cutbench.solver.core.result import Status
from cutbench.studies.advice.race import VERDICTS, Candidate, ranked


def leaders(candidates: Sequence[Candidate], measure: str) -> list[Candidate]:
    """The best by a measure, and then those that it does not clearly beat."""
    order, timed = ranked(candidates, measure), measure == "seconds"

    def cost(one: Candidate) -> Cost:
        span = load.span_of(one.timed) if timed else None
        return Cost(noise.positive(getattr(one, measure), timed), one.times, span=span)

    # A race makes one run at a time and repeats whatever is close, so a single timing needs no allowance.
    margins = [margin([Duel(cost(order[0]), cost(one))], timed, hiccup=0) for one in order]
    return [one for one, found in zip(order, margins, strict=True) if not (found and found.clear)]


def advised(candidates: Sequence[Candidate]) -> Candidate:
    """The fastest; but noise is no reason to leave `auto`, the first candidate."""
    tied = leaders(candidates, "seconds")
    return candidates[0] if candidates[0] in tied else tied[0]


def objection(candidates: Sequence[Candidate]) -> str | None:
    """Why no strategy should be advised, whatever the times."""
    results = [result for one in candidates for result in one.results]
    first = candidates[0]
    if first.is_loop and first.finished and not first.counted[0].iterations:
        return "The loop never called update, so no rule can have any effect."
    if any(one.differs for one in candidates) and not ranked(candidates):
        objectives = [value for one in candidates for value in one.objectives]
        return f"The runs returned different objectives, from {min(objectives):.10g} to {max(objectives):.10g}. " + (
            agreement.REMEDY
        )
    solved = [result for result in results if result.status is Status.SOLVED]
    for result in results:
        if result.status in VERDICTS:
            found = f"Method {result.method} found the problem {result.status}: {result.message}."
            doubt = " Earlier runs ended as solved, so do not trust them: try cutbench.check_oracle(problem)."
            return found + (doubt if solved else "")
    if solved:
        high, low = max(solved, key=lambda run: run.lower_bound), min(results, key=lambda run: run.upper_bound)
        if contradicted(high.lower_bound, low.upper_bound, high.settings["tol"], high.settings["rtol"]):
            return (
                f"The runs contradict each other: method {low.method} found a feasible point that is better by "
                f"{high.lower_bound - low.upper_bound:.3g} than the bound of method {high.method}. A function is "
                "not convex, or a subgradient is wrong: try cutbench.check_oracle(problem)."
            )
    return None
