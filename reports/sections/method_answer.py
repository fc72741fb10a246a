"""How often each method wins, and a row for each comparison of methods."""

from collections import Counter
from dataclasses import replace

from cutbench.analysis.data.competitors import Algorithm
from cutbench.analysis.data.grouping import grouped
from cutbench.analysis.stats.assessments import Assessment
from cutbench.analysis.stats.methods import MethodAssessment
from cutbench.analysis.stats.metrics import CALLS, TIME, Metric
from cutbench.analysis.stats.winners import Outcome
from cutbench.reports.render import formats
from cutbench.reports.render.blocks import Entry, Table, Text
from cutbench.reports.render.styles import Styles
from cutbench.reports.sections import accuracy
from cutbench.reports.sections.methods import caveats, inequalities
from cutbench.reports.wording import phrases, tallies

_MOST_FIELDS = 3
_MOST_ROWS = 200
_TITLES = {CALLS: "fewest oracle calls", TIME: "fastest"}

_CAPTION = (
    "One strategy (rule / schedule) stands for a method on all problems, and is chosen without a look at the results. "
    "Margins are geometric means over the problems that all ran. The accuracy is the finest that the best proven "
    "bound can judge; outside solvers prove nothing, and take part only there. A winner has a clear lead over every "
    f"other method. {phrases.TEST}"
)

Judged = list[tuple[MethodAssessment, Assessment[Algorithm]]]


def sentences(assessments: list[MethodAssessment]) -> list[Text]:
    """For each set of methods apart: wins against different rivals do not add up."""
    fields = grouped(assessments, lambda one: tuple(algorithm.variant for algorithm in one.ranked))
    largest = sorted(fields.values(), key=lambda own: (-len(own), -len(own[0].ranked)))
    texts = [text for own in largest[:_MOST_FIELDS] for text in _of_field(own)]
    if others := sum(map(len, largest[_MOST_FIELDS:])):
        texts.append(Text(f"The table has {formats.counted(others, 'more comparison')} of other methods.", tone="note"))
    return texts


def table(assessments: list[MethodAssessment], styles: Styles, linked: set[str]) -> Table:
    shown = assessments[:_MOST_ROWS]
    with_proofs = any(one.proof for one in shown)
    rows: list[list[Entry | str]] = []
    for one in shown:
        comparison, judged = one.comparison, one.accuracy or one.proof
        asides = [phrases.problems(judged.paired)] if judged else []
        if judged and (left_out := len(judged.paired.absent)):
            asides.append(f"{formats.counted(left_out, 'method')} left out")
        if caveats(one) or any(phrases.omissions(a.paired) for a in (one.accuracy, one.proof) if a):
            asides.append("see its caveats")
        details = [", ".join(asides), comparison.variant, *_strategies(list(comparison.cells))]
        link = ("methods", one.key) if one.key in linked else None
        row = [Entry(replace(comparison, variant="").title, details=list(filter(None, details)), link=link)]
        for metric in (TIME, CALLS) if with_proofs else ():
            row.append(
                _winner(one, one.proof, metric, styles) if one.proof else Entry("fewer than two try", tone="quiet")
            )
        unjudged = Entry("not ranked", details=[accuracy.why_none(comparison, one.references)], tone="quiet")
        rows.append(
            [*row, *(_winner(one, one.accuracy, m, styles) if one.accuracy else unjudged for m in (TIME, CALLS))]
        )
    goals = ["a proven solution", "an accuracy"] if with_proofs else ["an accuracy"]
    columns = ["family, master and methods", *(f"{_TITLES[m]} to {goal}" for goal in goals for m in (TIME, CALLS))]
    caption = _CAPTION
    if len(assessments) > len(shown):
        caption += f" Only the first {_MOST_ROWS} comparisons are listed: filter the report to see the others."
    return Table("the best methods", columns, rows, caption, cards=True)


def _strategies(algorithms: list[Algorithm]) -> list[str]:
    by_strategy = grouped(algorithms, lambda one: one.strategy.name)
    return [f"{formats.listed((one.name for one in own), 8)}: {name}" for name, own in by_strategy.items()]


def _winner(one: MethodAssessment, assessment: Assessment[Algorithm], metric: Metric, styles: Styles) -> Entry:
    entry = phrases.winner(assessment.outcomes[metric], assessment.paired, metric, styles)
    details = [*([f"to {assessment.paired.goal.title}"] if assessment is one.accuracy else []), *entry.details]
    if tuned := one.if_tuned(assessment, metric):
        winner = tuned.leader.full_name if tuned.clear else phrases.UNCLEAR
        details.append(f"with each method's best strategy: {winner}")
    return replace(entry, details=details)


def _of_field(own: list[MethodAssessment]) -> list[Text]:
    proofs = [(one, one.proof) for one in own if one.proof and one.proof.outcomes[TIME]]
    accuracies = [(one, one.accuracy) for one in own if one.accuracy and one.accuracy.outcomes[TIME]]
    by_accuracy = any(one.lacks_proofs for one in own) or not proofs
    first, second = (accuracies, proofs) if by_accuracy else (proofs, accuracies)
    if not first:
        reason = "no two met at an accuracy that the bounds can judge"
        reason = reason if own[0].accuracy else accuracy.why_none(own[0].comparison, own[0].references)
        return [Text(f"{_opening(own)}, none can be ranked: {reason}.", tone="opening"), *_lines(second)]
    opening = Text(f"{_opening([one for one, _ in first])}:", tone="opening")
    texts = [opening, *_lines(first), *_misses(first), *(_lines(second) if by_accuracy else [])]
    return [*texts, Text(" ".join(_terms(own)), tone="note")]


def _terms(own: list[MethodAssessment]) -> list[str]:
    """What a reader must know before quoting the sentences."""
    used = {algorithm.strategy for one in own for algorithm in one.comparison.cells if not algorithm.is_outside}
    terms = ["The table names each method's strategy." if len(used) > 1 else ""]
    terms += [f"The strategy is {strategy.name}." for strategy in used if len(used) == 1]
    if absent := {a.name: None for one in own for a in one.comparison.cells if a not in one.ranked}:
        terms.append(f"Left out, for lack of runs on the same problems: {formats.listed(absent)}.")
    if any(algorithm.is_outside for algorithm in own[0].ranked):
        terms.append("Outside solvers prove nothing, and are ranked by accuracy alone.")
    if any(one.accuracy and one.accuracy.paired.goal.unjudged for one in own):
        terms.append("Problems without a close bound are left out of the accuracy.")
    terms += dict.fromkeys(note for one in own for note in inequalities(one.comparison))
    return list(filter(None, terms))


def _opening(own: list[MethodAssessment]) -> str:
    methods = [one._replace(names_master=False).name for one in own[0].ranked]
    families = formats.listed(dict.fromkeys(one.comparison.setting.family for one in own), 3)
    return f"Of {formats.listed(methods) if len(methods) <= 4 else f'{len(methods)} methods'} on {families}"


def _goal(judged: Judged) -> str:
    goals = {assessment.paired.goal.title for _, assessment in judged}
    return goals.pop() if len(goals) == 1 else "the finest accuracy that can be judged"


def _outcomes(judged: Judged, metric: Metric) -> list[Outcome[Algorithm]]:
    return [found for _, assessment in judged if (found := assessment.outcomes[metric])]


def _misses(judged: Judged) -> list[Text]:
    """A tie at the top says nothing of those that never got there."""
    missed: Counter[str] = Counter()
    for paired in (assessment.paired for _, assessment in judged):
        missed.update({one.name: len(paired.instances) - paired.solved(one) for one in paired.rows})
    total = sum(len(assessment.paired.instances) for _, assessment in judged)
    parts = [f"{name} in {count} of {total}" for name, count in missed.most_common() if count]
    return [Text(f"{formats.listed(parts)}.", f"Problems short of {_goal(judged)}:")] if parts else []


def _lines(judged: Judged) -> list[Text]:
    texts, entered = [], max((len(assessment.paired.rows) for _, assessment in judged), default=0)
    for metric, title in _TITLES.items() if judged else ():
        text = f"{tallies.tally(_outcomes(judged, metric), metric, name_close=entered > 2)}."
        if changed := sum(one.if_tuned(assessment, metric) is not None for one, assessment in judged):
            text += f" With each method's best strategy, the verdict differs in {changed}."
        texts.append(Text(text, f"{title.capitalize()} to {_goal(judged)}:"))
    return texts
