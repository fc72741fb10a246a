"""The winners of several comparisons in one phrase."""

from collections.abc import Sequence

from cutbench.analysis.data.competitors import Algorithm, Who
from cutbench.analysis.data.grouping import grouped
from cutbench.analysis.data.names import ALWAYS
from cutbench.analysis.stats.metrics import Metric
from cutbench.analysis.stats.winners import Outcome, always_close
from cutbench.reports.render import formats
from cutbench.reports.wording.phrases import UNCLEAR, times

_MOST_NAMED = 3


def wins(outcomes: Sequence[Outcome[Who]]) -> list[tuple[str, list[Outcome[Who]]]]:
    """By rule, or by method with its options if they win too. The most frequent winner comes first."""
    clear = (found for found in outcomes if found.clear)
    won = grouped(clear, lambda found: found.winner if isinstance(found.leader, Algorithm) else found.leader.group)
    return sorted(won.items(), key=lambda pair: -len(pair[1]))


def tally(outcomes: Sequence[Outcome[Who]], metric: Metric, name_close: bool = True) -> str:
    ranked = wins(outcomes)
    parts = [(who, len(won), _range(won, metric) + _provisos(won)) for who, won in ranked[:_MOST_NAMED]]
    parts.append(("others", sum(len(won) for _, won in ranked[_MOST_NAMED:]), ""))
    unclear = [found for found in outcomes if not found.clear]
    close = always_close(unclear) if name_close else []
    parts.append((UNCLEAR, len(unclear), f", between {formats.listed(close, 4)}" if len(close) > 1 else ""))
    whole = f" of {formats.counted(len(outcomes), 'comparison')}"
    present = [part for part in parts if part[1]]
    return "; ".join(f"{who} in {count}{'' if k else whole}{by}" for k, (who, count, by) in enumerate(present))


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
