"""The report's recommendation, as `run` ends with it."""

from collections import defaultdict

from cutbench.analysis.stats.accuracy import references_of
from cutbench.analysis.stats.findings import Findings
from cutbench.cli.output.terminal import print_paragraph
from cutbench.db.connection import Database
from cutbench.db.models import Run
from cutbench.problems.origin import sample_in
from cutbench.reports.render.formats import split_at
from cutbench.reports.wording import first_screen, recommendation, terms


def findings_of(database: Database, runs: list[Run]) -> Findings:
    return Findings(runs, references_of(database, runs))


def print_answer(findings: Findings) -> None:
    """Of strategies and methods, the question with more to choose from. The report has the other too."""
    _print_samples(findings.runs)
    for suites in findings.questions[:1]:
        meanings = terms.meanings(suites[: recommendation.MOST_SUITES])
        texts = recommendation.sentences(suites)
        advised = dict.fromkeys(split_at(texts[0].lead, meanings)[1::2])
        print()
        print_paragraph(" ".join([first_screen.basis(findings, suites), *(meanings[name] for name in advised)]))
        print()
        for text in texts:
            print_paragraph("`".join(split_at(f"{text.lead} {text.text}".strip(), meanings)))


def _print_samples(runs: list[Run]) -> None:
    seeds = defaultdict(set)
    for run in runs:
        if sample := sample_in(run.message):
            seeds[run.family, sample[0]].add(sample[1])
    for (family, size), own in seeds.items():
        listed = f"seed{'s' * (len(own) > 1)} {', '.join(map(str, sorted(own)))}"
        print_paragraph(f"{family} is a sample of {size} with {listed}, whose optimum only estimates the model's.")
