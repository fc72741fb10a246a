"""The race on a user's own loop, where only the rule and the schedule can be chosen."""

from collections.abc import Iterator, Sequence

from cutbench.analysis.judging.agreement import REMEDY, dissenters
from cutbench.inputs.errors import InputError
from cutbench.problems.own_loop import OwnLoop
from cutbench.solver.core.result import Status
from cutbench.studies.advice.race import FIRST_SHARE, Race, Strategy, Turns
from cutbench.studies.advice.ranking import ranked
from cutbench.studies.spec.run_spec import RunSpec

_FINAL_RULES = 3  # the fastest, which try the other schedules
_SIZE_OF_ANY_LOOP = 50  # for the rules that count cuts, if the loop takes no n


def strategies(loop: OwnLoop, auto: RunSpec, named: Sequence[RunSpec], own: Sequence[str]) -> Iterator[Strategy]:
    """After the user's `own`, the gentle rules come first: with an integer master, the harsh ones often lose."""
    if named:
        raise InputError("a function of pool has its own method, so --method does not apply")
    size = loop.n or _SIZE_OF_ANY_LOOP
    rules = ["auto", "age:5", "age:20", "pool", "active", f"cap:{2 * size}", "age:2", f"aggregate:{size}"]
    yield {"update": "keep-all"}, {}, 1
    for stage, schedule in enumerate(("divide:2", "divide:1.1", "divide:10"), 1):
        for rule in (*own, *rules, "near-parallel", "level-one", "recent"):
            yield {"update": rule, "schedule": schedule}, {}, stage


class LoopRace(Race):
    """The first candidate is keep-all: the loop as it was, whose objective the others must return."""

    def objection(self) -> str | None:
        baseline = self.candidates[0]
        if baseline.finished and not baseline.counted[0].iterations:
            return "The loop never called update, so no rule can have any effect."
        if any(one.differs for one in self.candidates) and not ranked(self.candidates):
            values = [value for one in self.candidates for value in one.objectives]
            return f"The runs returned different objectives, from {min(values):.10g} to {max(values):.10g}. {REMEDY}"
        return None

    def _turns(self) -> Turns:
        baseline = self.candidates[0]
        yield baseline, self.total * FIRST_SHARE
        if baseline.results[0].status is Status.FAILED or (baseline.finished and not baseline.results[0].iterations):
            return  # no rule would change that
        has_multipliers = baseline.results[0].settings.get("has_multipliers")
        fitting = [one for one in self.candidates if has_multipliers or not one.update.startswith("aggregate")]
        rules = [one for one in fitting if one.round == 1]
        yield from self._round(rules)
        leading = [one.update for one in ranked(rules) if one is not baseline][:_FINAL_RULES]
        schedules = [one for rule in leading for one in fitting if one.update == rule]
        yield from self._round(schedules)
        self.cut_short = not all(one.results for one in rules + schedules)
        yield from self._final()

    def _review(self) -> None:
        """After each run, so that a strategy that is fast but wrong sets no time limit for the others."""
        objectives = {one: one.objectives for one in self.candidates}
        for settings in [run.settings for one in self.candidates for run in one.results if run.settings][:1]:
            differing = dissenters(objectives, self.candidates[0], settings["tol"], settings["rtol"])
            for one in self.candidates:
                one.differs = one in differing
