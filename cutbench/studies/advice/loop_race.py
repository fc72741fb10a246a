"""The race on a user's own loop, where only the rule and the schedule can be chosen."""

from collections.abc import Iterator

from cutbench.analysis.judging.agreement import dissenters
from cutbench.solver.core.result import Status
from cutbench.studies.advice.race import FIRST_SHARE, Candidate, Race, ranked

_FINAL_RULES = 3  # the fastest, which try the other schedules


class LoopRace(Race):
    """The first candidate is keep-all: the loop as it was, whose objective the others must return."""

    def _turns(self) -> Iterator[tuple[Candidate, float]]:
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
