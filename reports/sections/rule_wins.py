"""How often each rule wins, over the comparisons of strategies."""

from cutbench.analysis.data.competitors import Strategy
from cutbench.analysis.data.grouping import grouped
from cutbench.analysis.stats.assessments import Assessment
from cutbench.analysis.stats.metrics import CALLS, CUTS, TIME, Metric
from cutbench.analysis.stats.winners import Outcome
from cutbench.db.models import OWN_MASTER
from cutbench.reports.render.blocks import Text
from cutbench.reports.wording import tallies


def sentences(assessments: list[Assessment[Strategy]]) -> list[Text]:
    contested = [assessment for assessment in assessments if _outcomes([assessment], TIME)]
    by_master = sorted(grouped(contested, lambda assessment: assessment.comparison.setting.master).items())
    lines = [(_fastest(master), own, TIME) for master, own in by_master]
    lines += [("Fewest oracle calls:", contested, CALLS), ("Fewest cuts held:", contested, CUTS)]
    return [Text(f"{tallies.tally(_outcomes(own, metric), metric)}.", lead) for lead, own, metric in lines if own]


def _fastest(master: str) -> str:
    return "Fastest in own loops:" if master == OWN_MASTER else f"Fastest on {master}:"


def _outcomes(assessments: list[Assessment[Strategy]], metric: Metric) -> list[Outcome[Strategy]]:
    return [found for assessment in assessments if (found := assessment.outcomes[metric]) and not found.one_group]
