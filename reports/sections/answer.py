"""The first screen: which method and which strategy win."""

from collections import Counter

from cutbench.analysis.data.competitors import Strategy, Who
from cutbench.analysis.data.grouping import RETURN, code_of
from cutbench.analysis.judging.agreement import REMEDY
from cutbench.analysis.stats.assessments import Assessment
from cutbench.analysis.stats.findings import Findings
from cutbench.analysis.stats.metrics import JUDGED
from cutbench.analysis.stats.suite import Suite
from cutbench.db.filters import Filters
from cutbench.db.models import Run
from cutbench.reports.render import formats
from cutbench.reports.render.blocks import Block, Entry, Heading, Section, Table, Text
from cutbench.reports.render.styles import Styles
from cutbench.reports.sections import masters, method_answer, rule_wins
from cutbench.reports.wording import first_screen, phrases

_MOST_ROWS = 500
_MOST_CAUSES = 10
_WHICH_CUTS, _WHICH_METHOD = "Which cuts should I keep?", "Which method wins?"

_LOOPS = (
    "An own loop proves nothing. Its run counts as finished if it returns the objective that keep-all does, or "
    "without keep-all that most strategies do. Each of its iterations counts as one oracle call."
)
_CAPTION = (
    "Margins are geometric means over the problems that all strategies ran, and cuts held are counted at their peak. "
    f"A winner has a clear lead over every other rule. {phrases.TEST}"
)


def section(findings: Findings, filters: Filters, styles: Styles, linked: set[str]) -> Section:
    """`linked` has the keys of the assessments whose evidence is on the page."""
    runs, rules, methods, questions = findings.runs, findings.rules, findings.methods, findings.questions
    blocks: list[Block] = [*_scope(runs, filters), *_disagreements(rules)]
    blocks += phrases.warnings([findings.disturbance] if findings.disturbance else [])
    for k, suites in enumerate(questions):
        blocks += [Heading(_question(suites))] if k else []
        blocks.append(first_screen.block(findings, suites, explained=questions[0] if k else []))
    blocks += [Text(_LOOPS, tone="note")] if any(one.comparison.goal is RETURN for one in rules) else []
    blocks += [] if questions else _no_answer(findings, filters)
    if rules and (not methods or any(len(assessment.paired.rows) > 1 for assessment in rules)):
        blocks += [Heading("The strategies, comparison by comparison"), *rule_wins.sentences(rules)]
        blocks += [*_table(rules, styles, linked), *masters.blocks(rules, styles)]
    if methods:
        blocks += [Heading("The methods, comparison by comparison"), *method_answer.sentences(methods)]
        blocks.append(method_answer.table(methods, styles, linked))
    title = _question(questions[0]) if questions else _WHICH_METHOD if methods else _WHICH_CUTS
    return Section("answer", "Answer", title, blocks)


def _question(suites: list[Suite[Who]]) -> str:
    return _WHICH_CUTS if isinstance(suites[0].leader, Strategy) else _WHICH_METHOD


def _no_answer(findings: Findings, filters: Filters) -> list[Block]:
    runs, methods = findings.runs, findings.methods
    if not any(run.status in ("solved", "unproven") for run in runs):
        return _nothing_solved(runs, filters)
    if not any(run.finished for run in runs):
        remedy = "Run a built-in method on the same problems, with the same label and tolerances."
        return [Text(remedy, "No run ended with a proof, so there is no answer yet.", "headline")]
    if methods:
        remedy = "Add a run of each problem at a tighter tolerance, whose bound can judge the others."
        return [Text(remedy, "The methods cannot be ranked yet.", "headline")]
    if findings.rules:
        remedy = "Run several with the same label and settings, as with “--update keep-all,active”."
        return [Text(remedy, "No two rules have met on a problem that either solved.", "headline")]
    return [Text("Their times include the recording.", "Walkthroughs are not compared.", "headline")]


def _scope(runs: list[Run], filters: Filters) -> list[Block]:
    current = [run for run in runs if not run.superseded]
    statuses = Counter(run.status for run in current).most_common()
    parts = []
    if current:
        machines = {run.environment.machine for run in current}
        where = current[0].environment.cpu if len(machines) == 1 else f"{len(machines)} machines"
        parts.append(f"{formats.counted(len(current), 'run')} on {where}: ")
        parts.append(", ".join(f"{count:,} {status}" for status, count in statuses) + ". ")
        if len(machines) > 1 or len({(run.label, code_of(run)) for run in current}) > 1:
            parts.append("A run is compared only with runs of its own label, machine and version of the code. ")
    if superseded := len(runs) - len(current):
        parts.append(f"Not counted: {formats.counted(superseded, 'run')} that a later try has superseded. ")
    if given := filters.given():
        parts.append(f"Only runs with {'; '.join(f'{k} {formats.listed(v, 12)}' for k, v in given.items())}.")
    blocks: list[Block] = [Text("".join(parts).strip(), tone="note")] if parts else []
    if filters.status:
        blocks.append(
            Text("A filter on status hides failures, and so flatters the strategies that fail.", tone="warning")
        )
    return blocks


def _disagreements(assessments: list[Assessment[Strategy]]) -> list[Text]:
    found = [f"{one.comparison.setting.family}, {text}" for one in assessments for text in one.comparison.disagreements]
    warning = (
        f"Strategies return different objectives, and such runs count as unfinished: {formats.listed(found, 3, '; ')}. "
        + REMEDY
    )
    return phrases.warnings([warning] if found else [])


def _nothing_solved(runs: list[Run], filters: Filters) -> list[Block]:
    if not runs and filters.given():
        return [Text("Write the report with fewer filters.", "No run passes these filters.", "headline")]
    if not runs:
        return [Text("“python -m cutbench run quick” records some.", "The database holds no runs yet.", "headline")]
    causes: dict[tuple[str, str], list[Run]] = {}
    for run in runs:
        causes.setdefault((run.status, run.message.partition("; reached")[0]), []).append(run)
    rows: list[list[Entry | str]] = [
        [status, formats.shortened(message, 400), Entry(str(len(own)), len(own)), Entry(str(own[0].id), own[0].id)]
        for (status, message), own in sorted(causes.items(), key=lambda pair: -len(pair[1]))[:_MOST_CAUSES]
    ]
    remedy = "These are the commonest reasons. “python -m cutbench show RUN” prints a run, and how to try it again."
    table = Table("why runs are unsolved", ["status", "message", "runs", "first run"], rows, cards=True)
    return [Text(remedy, "No run was solved, so there is no answer yet.", "headline"), table]


def _table(assessments: list[Assessment[Strategy]], styles: Styles, linked: set[str]) -> list[Block]:
    contested = [assessment for assessment in assessments if len(assessment.paired.rows) > 1]
    shown = (contested or assessments)[:_MOST_ROWS]
    rows: list[list[Entry | str]] = []
    for assessment in shown:
        comparison, paired = assessment.comparison, assessment.paired
        asides = [phrases.problems(paired)]
        if left_out := len(paired.absent):
            asides.append(f"{formats.counted(left_out, 'strategy', 'strategies')} left out")
        if phrases.caveats(assessment):
            asides.append("see its caveats")
        link = ("evidence", assessment.key) if assessment.key in linked else None
        rows.append(
            [
                Entry(comparison.subject, details=[", ".join(asides), *filter(None, [comparison.variant])], link=link),
                comparison.setting.master,
                *(phrases.winner(assessment.outcomes[metric], paired, metric, styles) for metric in JUDGED),
            ]
        )
    caption = _CAPTION
    if {assessment.comparison.setting.master for assessment in shown} == {"dense"}:
        caption += " The master dense flatters keep-all: on highs the times may rank differently."
    if contested and (alone := len(assessments) - len(contested)):
        caption += f" Not listed: {formats.counted(alone, 'setting')} in which no two strategies met."
    if len(contested or assessments) > _MOST_ROWS:
        caption += f" Only the first {_MOST_ROWS} comparisons are listed: filter the report to see the others."
    columns = ["family and method", "master", "fastest", "fewest oracle calls", "fewest cuts held"]
    return [Table("the best strategies", columns, rows, caption, cards=True)]
