"""How often each rule or method wins, over the single comparisons."""

from collections.abc import Sequence
from itertools import product

from cutbench.analysis.data.competitors import Algorithm, Strategy, Who
from cutbench.analysis.data.grouping import grouped
from cutbench.analysis.data.names import ALWAYS
from cutbench.analysis.stats.assessments import Assessment, MethodAssessment
from cutbench.analysis.stats.metrics import CALLS, CUTS, TIME, Metric
from cutbench.analysis.stats.suite import common_goal
from cutbench.analysis.stats.winners import Outcome, always_close
from cutbench.reports.render import formats
from cutbench.reports.render.blocks import Text
from cutbench.reports.wording import caveats
from cutbench.reports.wording.phrases import TITLES, UNCLEAR, times

_MOST_NAMED = 3
_MOST_FIELDS = 3


def of_strategies(assessments: list[Assessment[Strategy]]) -> list[Text]:
    """The fastest for each master apart, since what a cut costs depends on it."""
    met = [one for one in assessments if (found := one.outcomes[TIME]) and not found.one_group]
    texts = []
    for master, own in sorted(grouped(met, lambda one: one.comparison.setting.master).items()):
        kind = own[0].comparison.kind
        texts.append(_tally(f" in own {kind.noun}s" if "master" in kind.own_settings else f" on {master}", own, TIME))
    return [*texts, _tally("", met, CALLS), _tally("", met, CUTS)] if met else []


def of_methods(assessments: list[MethodAssessment]) -> list[Text]:
    """For each set of methods apart: wins against different rivals do not add up."""
    fields = grouped(assessments, lambda one: tuple(algorithm.variant for algorithm in one.ranked))
    largest = sorted(fields.values(), key=lambda own: (-len(own), -len(own[0].ranked)))
    texts = [text for own in largest[:_MOST_FIELDS] for text in _of_field(own)]
    if others := sum(map(len, largest[_MOST_FIELDS:])):
        texts.append(Text(f"The table has {formats.counted(others, 'more comparison')} of other methods.", tone="note"))
    return texts


def _of_field(own: list[MethodAssessment]) -> list[Text]:
    proofs = {one: one.proof for one in own if one.proof and one.proof.outcomes[TIME]}
    accuracies = {one: one.accuracy for one in own if one.accuracy and one.accuracy.outcomes[TIME]}
    goals = [accuracies, proofs] if any(one.lacks_proofs for one in own) or not proofs else [proofs]
    ranked = list(goals[0]) or own
    methods = [one._replace(names_master=False).name for one in ranked[0].ranked]
    families = formats.listed(dict.fromkeys(one.comparison.setting.family for one in ranked), 3)
    opening = f"Of {formats.listed(methods) if len(methods) <= 4 else f'{len(methods)} methods'} on {families}"
    reason = "no two met at an accuracy that the bounds can judge"
    reason = reason if own[0].accuracy else caveats.why_no_accuracy(own[0].comparison, own[0].references)
    texts = [Text(f"{opening}:" if goals[0] else f"{opening}, none can be ranked: {reason}.", tone="opening")]
    for judged, metric in product(filter(None, goals), (CALLS, TIME)):
        goal = common_goal([one.paired for one in judged.values()])
        changed = sum(one.if_tuned(assessment, metric) is not None for one, assessment in judged.items())
        aside = f" With each method's best strategy, the verdict differs in {changed}." if changed else ""
        texts.append(_tally(f" to {goal.title}", list(judged.values()), metric, aside))
    return texts


def _wins(outcomes: Sequence[Outcome[Who]]) -> list[tuple[str, list[Outcome[Who]]]]:
    """By rule, or by method with its options if they win too. The most frequent winner comes first."""
    clear = (found for found in outcomes if found.clear)
    won = grouped(clear, lambda found: found.winner if isinstance(found.leader, Algorithm) else found.leader.group)
    return sorted(won.items(), key=lambda pair: -len(pair[1]))


def _tally(where: str, assessments: Sequence[Assessment[Who]], metric: Metric, aside: str = "") -> Text:
    outcomes = [found for one in assessments if (found := one.outcomes[metric])]
    ranked = _wins(outcomes)
    parts = [(who, len(won), _range(won, metric) + _provisos(won)) for who, won in ranked[:_MOST_NAMED]]
    parts.append(("others", sum(len(won) for _, won in ranked[_MOST_NAMED:]), ""))
    unclear = [found for found in outcomes if not found.clear]
    are_two_methods = isinstance(outcomes[0].leader, Algorithm) and all(len(a.paired.rows) == 2 for a in assessments)
    close = [] if are_two_methods else always_close(unclear)
    parts.append((UNCLEAR, len(unclear), f", between {formats.listed(close, 4)}" if len(close) > 1 else ""))
    whole = f" of {formats.counted(len(outcomes), 'comparison')}"
    present = [part for part in parts if part[1]]
    text = "; ".join(f"{who} in {count}{'' if k else whole}{by}" for k, (who, count, by) in enumerate(present))
    return Text(f"{text}.{aside}", f"{TITLES[metric].capitalize()}{where}:")


def _range(won: list[Outcome[Who]], metric: Metric) -> str:
    """The margins over keep-all, or over the next method, if each of these wins has one."""
    rivals = [found.against for found in won]
    if any(found.margin.by_default for found in won):
        return ""
    if isinstance(rivals[0], Algorithm):
        rival = rivals[0].name if len({one.name for one in rivals}) == 1 else "the next"
    elif all(one.is_baseline for one in rivals):
        rival = rivals[0].group
    else:
        return ""
    margins = sorted((found.margin for found in won), key=lambda margin: margin.ratio)
    span = " to ".join(dict.fromkeys(times(margin, margin.ratio) for margin in (margins[0], margins[-1])))
    return f", {span} {'faster' if metric.timed else 'fewer'} than {rival}"


def _provisos(won: list[Outcome[Who]]) -> str:
    provisos = []
    if unguaranteed := sum(found.leader.schedule == ALWAYS for found in won):
        provisos.append(f"{unguaranteed} under the schedule always, which has no guarantee")
    if outpaced := [found for found in won if found.outpaced]:
        rivals = formats.listed(dict.fromkeys(one.name for found in outpaced for one in found.outpaced), 3)
        provisos.append(f"in {len(outpaced)} only because {rivals} missed some problems")
    return f" ({'; '.join(provisos)})" if provisos else ""
