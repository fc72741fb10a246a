"""What `advise` prints: the ranking of a race, and the call to paste."""

import math
from collections.abc import Iterator, Sequence

from cutbench.analysis.data.grouping import grouped
from cutbench.analysis.judging import agreement, load, noise, time_to_bound
from cutbench.cli.output import time_to_accuracy
from cutbench.cli.output.render import Group
from cutbench.cli.output.terminal import seconds
from cutbench.problems.origin import of_maximum
from cutbench.reports.render.blocks import Table, Text
from cutbench.reports.render.formats import counted
from cutbench.solver.core.result import Status
from cutbench.studies.advice.race import Race
from cutbench.studies.advice.ranking import Candidate, advised, is_settled, leaders, ranked
from cutbench.studies.advice.trials import Trials
from cutbench.studies.loading.sources import LoadedProblem
from cutbench.studies.spec.run_spec import RunSpec

_MOST_ROWS, _MOST_TIES, _MOST_TROUBLES = 12, 3, 4
_MEASURES = ("seconds", "oracle_calls", "peak_cuts")
_STARVED = "Not judged, as other programs took their time"


def advice(race: Race, trials: Trials, spec: RunSpec, instance: LoadedProblem) -> Iterator[Group]:
    """The first candidate is the baseline: what the user gets without advice."""
    candidates = race.candidates
    if objection := race.objection():
        yield [Text(f"No advice. {of_maximum(objection) if instance.maximise else objection}")]
        return
    if notice := load.notice(one.results for one in candidates):
        yield [Text(notice)]
    if not ranked(candidates):
        yield _unproven(trials, candidates[0])
        yield _failure(candidates)
        return
    choice, titles = advised(candidates), ("Fastest", f"Fewest {instance.kind.calls}", "Fewest cuts held")
    sign = -1 if instance.maximise or choice.results[0].settings.get("maximise") else 1
    yield [_table(candidates, _goal(race, sign))]
    titled = zip(_MEASURES, titles, strict=True)
    yield [Text(_lead(candidates, measure), f"{title}:") for measure, title in titled if ranked(candidates, measure)]
    yield _unproven(trials, choice)
    yield _behind(candidates, sign) if race.target else _losers(candidates)
    yield _disagreements(candidates, sign)
    cut_short = Text("The budget ended before all strategies had their turn: a larger one may find a better.")
    verb = "use" if is_settled(choice, candidates) and not race.cut_short else "try"
    yield [*[cut_short] * race.cut_short, Text(f"Advice: {verb} {choice.name}. {_against_baseline(choice, race)}")]
    names = {name: trials.experiments[choice].spec.choices[name] for name in ("method", "update", "schedule", "master")}
    yield [instance.kind.snippet(spec, instance, names | choice.options | spec.choices)]


def _goal(race: Race, sign: int) -> str:
    """What the ranked runs have reached. `sign` turns a figure into that of a maximum."""
    kind = race.candidates[0].kind
    if race.target:
        title, claims = time_to_bound.title([race.target.gap]), f" The bounds are the {kind.noun}'s own claims."
        return f" Each run counts until it had {sign * race.target.bound:.8g}, {title}.{'' if kind.proves else claims}"
    objective = sign * ranked(race.candidates)[0].objectives[0]
    return "" if kind.proves else f" The {kind.noun} returned {objective:.10g}, which is unproven."


def _table(candidates: Sequence[Candidate], goal: str) -> Table:
    order, baseline, kind = ranked(candidates), candidates[0], candidates[0].kind
    leading = {one for measure in _MEASURES for one in ranked(candidates, measure)[:3]}
    shown = [one for place, one in enumerate(order) if place < _MOST_ROWS or one in leading or one is baseline]
    masters_differ = len({one.master for one in shown}) > 1

    def placed(one: Candidate, measure: str) -> str:
        if one not in (rivals := ranked(candidates, measure)):
            return ""
        value = getattr(one, measure)
        place = 1 + sum(getattr(other, measure) < value for other in rivals)
        return f"{seconds(value) if measure == 'seconds' else f'{value:,}'} {f'({place})':>4}"

    def row(one: Candidate) -> list[str]:
        low, high = noise.usual_range(one.times)
        runs = f"{len(one.times):>2}" + (f" ±{(high - low) / (high + low):.0%}" if high > low else "")
        method = one.variant and one.variant + " *" * (one is baseline)
        time, calls, cuts = (placed(one, measure) for measure in _MEASURES)
        return [method, one.update, one.schedule, one.master * masters_differ, time, runs, calls, cuts]

    caption = "Medians, with ranks in brackets."
    if baseline.variant and baseline.finished:
        caption += f" * is {kind.baseline}."
    caption += goal
    if len(shown) < len(order):
        caption += f" Not shown: {len(order) - len(shown)} slower."
    columns = ("method", "rule", "schedule", "master", "seconds", "runs", kind.calls, "cuts held")
    return Table("ranking", columns, [row(one) for one in shown], caption, numeric=(4, 6, 7))


def _lead(candidates: Sequence[Candidate], measure: str) -> str:
    first, *tied = leaders(candidates, measure)
    order = ranked(candidates, measure)
    if len(tied) + 1 == len(order) > 2:
        return "all that finished are within noise of each other."
    if tied:
        more = f" and {len(tied) - _MOST_TIES} more" if len(tied) > _MOST_TIES else ""
        return f"{first.name}. Within noise of it: {', '.join(one.name for one in tied[:_MOST_TIES])}{more}."
    if len(order) == 1:
        return f"{first.name}, the only one that finished{'' if order == ranked(candidates) else ' and counts them'}."
    best, second = (getattr(one, measure) for one in order[:2])
    return f"{first.name}." + (f" The next needs {second / best:.2f} times as much." if best else "")


def _against_baseline(choice: Candidate, race: Race) -> str:
    baseline, kind = race.candidates[0], choice.kind
    if choice is baseline:
        text = kind.baseline_stays
    elif baseline.finished:
        text = f"It is {baseline.seconds / choice.seconds:.2f} times as fast as {kind.baseline}."
    elif baseline.lacked_time(choice):
        text = f"Other programs kept {kind.baseline} from finishing, so it may be as fast."
    elif race.target:
        text = f"That bound was not reached by {kind.baseline}."
    else:
        text = kind.baseline_unfinished.format(name=baseline.name, status=baseline.results[-1].status)
    if race.target:
        iterations = counted(choice.timed[0].iterations, "iteration")
        text += f" This holds for the first {iterations} of one seed; in longer runs, dropping cuts may gain more."
    is_few = any(len(one.times) < noise.LEAST_DRAWS for one in (choice, baseline) if one.finished)
    return text + " That rests on fewer than three runs: the budget left no time to measure the noise." * is_few


def _unproven(trials: Trials, beside: Candidate) -> Group:
    if not (unproven := [one for one in trials.experiments if one.unproven]):
        return []
    table = time_to_accuracy.table(trials.findings([beside, *unproven]).methods, one_problem=True)
    return [Text(f"Without a proof, and so not advised; for comparison, {beside.name}:"), table]


def _disagreements(candidates: Sequence[Candidate], sign: int) -> Group:
    usual, differing = ranked(candidates)[0].objectives[0], [one for one in candidates if one.differs]
    odd = (f"{one.name}: {sign * max(one.objectives, key=lambda value: abs(value - usual)):.10g}" for one in differing)
    warning = f"Warning: strategies return different objectives. Those ranked return {sign * usual:.10g}."
    return [Text(f"{warning} Not ranked: {'; '.join(odd)}. {agreement.REMEDY}")] if differing else []


def _losers(candidates: Sequence[Candidate]) -> Group:
    leader = ranked(candidates)[0]
    losers = [one for one in candidates if one.results and not (one.finished or one.unproven or one.differs)]
    # A killed run has no counts, and was not merely slow.
    slow = [one for one in losers if one.results[-1].status is Status.TIME_LIMIT and one.results[-1].oracle_calls]

    def reason(one: Candidate) -> str:
        is_slower = noise.beyond_noise(max(one.times), leader.seconds)
        return _STARVED if one.lacked_time(leader) else "Dropped as slower" if is_slower else "Out of time"

    groups = grouped(slow, reason)
    texts = [Text(f"{title}: {_listed(groups[title])}.") for title in sorted(groups)]
    return [*texts, *_troubles([one for one in losers if one not in slow])]


def _behind(candidates: Sequence[Candidate], sign: int) -> Group:
    """Those that did not reach the target, with how far they got."""
    leader, losers = ranked(candidates)[0], [one for one in candidates if one.results and not one.finished]
    lasts = {one: one.results[-1] for one in losers if one.results[-1].status in (Status.TIME_LIMIT, Status.STOPPED)}

    def progress(one: Candidate) -> str:
        bound = lasts[one].lower_bound
        reached = f"{sign * bound:.8g}" if math.isfinite(bound) else "no bound"
        return f"{one.name}: {reached} in {seconds(lasts[one].seconds)} s"

    order = sorted(lasts, key=lambda one: -lasts[one].lower_bound)
    groups = grouped(order, lambda one: _STARVED if one.lacked_time(leader) else "Did not reach that bound")
    texts = [Text(f"{title}. {'; '.join(map(progress, groups[title]))}.") for title in sorted(groups)]
    return [*texts, *_troubles([one for one in losers if one not in lasts])]


def _listed(candidates: Sequence[Candidate]) -> str:
    """Each method once, with its rules."""
    parts = []
    for variant, own in grouped(candidates, lambda one: one.variant).items():
        rules = dict.fromkeys(one.update + ("" if one.master == "dense" else f" on {one.master}") for one in own)
        parts.append(f"{variant} ({', '.join(rules)})" if variant else ", ".join(one.name for one in own))
    return "; ".join(parts)


def _troubles(candidates: Sequence[Candidate]) -> Iterator[Text]:
    alike = grouped(candidates, lambda one: f"{one.results[-1].status}: {one.results[-1].message}")
    for ending, (first, *others) in list(alike.items())[:_MOST_TROUBLES]:
        yield Text(f"{first.name}{f' and {len(others)} more' if others else ''}: {ending}")
    if len(alike) > _MOST_TROUBLES:
        yield Text(f"{counted(len(alike) - _MOST_TROUBLES, 'other ending')}: `export` shows all runs.")


def _failure(candidates: Sequence[Candidate]) -> Group:
    tried = [one for one in candidates if one.results and not one.unproven]
    results = [one.results[-1] for one in tried]
    statuses, proves = {result.status for result in results}, candidates[0].kind.proves
    if statuses == {Status.FAILED}:
        remedy = "Every method failed." if any(one.unproven for one in candidates) else "Every run failed."
    elif statuses and Status.TIME_LIMIT not in statuses:
        remedy = "More time would not help: try a looser --tol, or scale the problem."
    elif all(result.oracle_calls == 0 or (proves and math.isnan(result.objective)) for result in results):
        remedy = "No run got as far as a result: an oracle is slow or never returns, or the budget is too small."
    else:
        remedy = "Try a larger --budget, a looser --tol, or a smaller instance of the problem."
    return [Text(f"Nothing finished, so there is no advice. {remedy}"), *_troubles(tried)]
