"""Printing what a race showed."""

import math
from collections import defaultdict
from collections.abc import Sequence

from cutbench.analysis.judging import agreement, load, noise
from cutbench.cli.output.arrivals import print_arrivals
from cutbench.cli.output.snippet import snippet
from cutbench.cli.output.terminal import counted, print_paragraph, print_table, seconds
from cutbench.solver.core.result import Status
from cutbench.studies.advice import ranking
from cutbench.studies.advice.race import Candidate, ranked
from cutbench.studies.advice.trials import Trials
from cutbench.studies.loading.sources import LoadedProblem
from cutbench.studies.spec.run_spec import RunSpec

_MOST_ROWS, _MOST_TIES, _MOST_TROUBLES = 12, 3, 4
_STARVED = "Not judged, as other programs took their time"
_MEASURES = {"seconds": "Fastest", "oracle_calls": "Fewest oracle calls", "peak_cuts": "Fewest cuts held"}


def print_advice(trials: Trials, spec: RunSpec, instance: LoadedProblem, cut_short: bool) -> None:
    """The first candidate is `auto`'s choice."""
    candidates = list(trials.experiments)
    if objection := ranking.objection(candidates):
        print_paragraph(f"No advice. {objection}")
        return
    if notice := load.notice(one.results for one in candidates):
        print_paragraph(notice)
        print()
    if not ranked(candidates):
        _print_unproven(trials, candidates[0])
        _print_failure(candidates)
        return
    _print_ranking(candidates)
    print()
    for measure, title in (_MEASURES | {"oracle_calls": f"Fewest {instance.kind.calls}"}).items():
        print_paragraph(f"{title}: {_lead(candidates, measure)}")
    print()
    choice = ranking.advised(candidates)
    _print_unproven(trials, choice)
    _print_losers(candidates)
    _print_differences(candidates)
    if cut_short:
        print_paragraph("The budget ended before all strategies had their turn: a larger one may find a better.")
    print_paragraph(f"Advice: {_name(choice)}. {_against_auto(choice, candidates)}")
    if choice.is_loop:
        print(f'\nfrom cutbench import CutPool\npool = CutPool(update="{choice.update}", schedule="{choice.schedule}")')
        return
    names = {name: trials.experiments[choice].spec.choices[name] for name in ("method", "update", "schedule", "master")}
    print(f"\n{snippet(spec, instance, names | choice.options | spec.choices)}")


def _print_unproven(trials: Trials, beside: Candidate) -> None:
    if unproven := [one for one in trials.experiments if one.unproven]:
        print_paragraph(f"Without a proof, and so not advised; for comparison, {_name(beside)}:")
        print_arrivals(trials.arrivals([beside, *unproven]), one_problem=True)
        print()


def _print_differences(candidates: Sequence[Candidate]) -> None:
    if differing := [one for one in candidates if one.differs]:
        usual = ranked(candidates)[0].objectives[0]
        odd = (f"{_name(one)}: {max(one.objectives, key=lambda value: abs(value - usual)):.10g}" for one in differing)
        print_paragraph(
            f"Warning: strategies return different objectives. Those ranked return {usual:.10g}. Not ranked: "
            f"{'; '.join(odd)}. {agreement.REMEDY}"
        )
        print()


def _name(one: Candidate) -> str:
    if one.is_loop:
        return one.update if one.schedule == "never" else f"{one.update} under {one.schedule}"
    if one.outside:
        return one.variant
    return f"{one.variant} ({one.update}, {one.schedule}{'' if one.master == 'dense' else f', {one.master}'})"


def _print_ranking(candidates: Sequence[Candidate]) -> None:
    order = ranked(candidates)
    shown = {*order[:_MOST_ROWS], candidates[0], *(one for name in _MEASURES for one in ranked(candidates, name)[:3])}
    is_loop = candidates[0].is_loop
    masters = len({one.master for one in order if one in shown}) > 1

    def placed(one: Candidate, measure: str) -> str:
        value = getattr(one, measure)
        place = 1 + sum(getattr(other, measure) < value for other in order)
        return f"{seconds(value) if measure == 'seconds' else f'{value:,}'} {f'({place})':>4}"

    def spread(one: Candidate) -> str:
        low, high = noise.usual_range(one.times)
        return f"{len(one.times):>2}" + (f" ±{(high - low) / (high + low):.0%}" if high > low else "")

    rows = [
        (
            *(
                "" if is_loop else one.variant + " *" * (one is candidates[0]),
                one.update,
                one.schedule,
                one.master * masters,
            ),
            *(placed(one, "seconds"), spread(one), placed(one, "oracle_calls"), placed(one, "peak_cuts")),
        )
        for one in order
        if one in shown
    ]
    figures = ("seconds", "iterations" if is_loop else "oracle calls", "cuts held")
    print_table(("method", "update", "schedule", "master", figures[0], "runs", *figures[1:]), rows, right=figures)
    more = f" Not shown: {len(order) - len(rows)} slower." if len(rows) < len(order) else ""
    legend = " * is what auto chooses." * candidates[0].finished
    if is_loop:
        legend = f" The loop returned {order[0].objectives[0]:.10g}, which is unproven."
    print_paragraph(f"Medians, with ranks in brackets.{legend}{more}")


def _lead(candidates: Sequence[Candidate], measure: str) -> str:
    first, *tied = ranking.leaders(candidates, measure)
    order = ranked(candidates, measure)
    if len(tied) + 1 == len(order) > 2:
        return "all that finished are within noise of each other."
    if tied:
        more = f" and {len(tied) - _MOST_TIES} more" if len(tied) > _MOST_TIES else ""
        return f"{_name(first)}. Within noise of it: {', '.join(map(_name, tied[:_MOST_TIES]))}{more}."
    if len(order) == 1:
        return f"{_name(first)}, the only one that finished."
    best, second = (getattr(one, measure) for one in order[:2])
    return f"{_name(first)}." + (f" The next needs {second / best:.2f} times as much." if best else "")


def _against_auto(choice: Candidate, candidates: Sequence[Candidate]) -> str:
    auto = candidates[0]
    usual = "keep-all" if auto.is_loop else "what auto chooses"
    if choice is auto and auto.is_loop:
        text = "No rule that ran was clearly faster."
    elif choice is auto:
        text = "It is what auto chooses, and nothing that ran was clearly faster."
    elif auto.finished:
        text = f"It is {auto.seconds / choice.seconds:.2f} times as fast as {usual}."
    elif auto.lacked_time(choice):
        text = f"Other programs kept {usual} from finishing, so it may be as fast."
    elif auto.is_loop:
        text = f"keep-all ended as {auto.results[-1].status}, so its objective could not be compared."
    else:
        text = f"What auto chooses, {_name(auto)}, ended as {auto.results[-1].status}."
    once = any(len(one.times) == 1 for one in (choice, auto) if one.finished)
    return text + (" That rests on a single run: the budget left no time to measure the noise." if once else "")


def _print_losers(candidates: Sequence[Candidate]) -> None:
    leader = ranked(candidates)[0]
    losers = [one for one in candidates if one.results and not (one.finished or one.unproven or one.differs)]
    # A killed run has no counts, and was not merely slow.
    slow = [one for one in losers if one.results[-1].status is Status.TIME_LIMIT and one.results[-1].oracle_calls]
    groups: dict[str, list[Candidate]] = {"Dropped as slower": [], "Out of time": [], _STARVED: []}
    for one in slow:
        is_slower = noise.beyond_noise(max(one.times), leader.seconds)
        groups[_STARVED if one.lacked_time(leader) else "Dropped as slower" if is_slower else "Out of time"].append(one)
    for title, group in groups.items():
        updates = defaultdict(list)
        for one in group:
            updates[one.variant].append(one.update + ("" if one.master == "dense" else f" on {one.master}"))
        if group and candidates[0].is_loop:
            print_paragraph(f"{title}: {', '.join(map(_name, group))}.")
        elif updates:
            listed = "; ".join(f"{variant} ({', '.join(dict.fromkeys(names))})" for variant, names in updates.items())
            print_paragraph(f"{title}: {listed}.")
    _print_troubles([one for one in losers if one not in slow])
    if losers:
        print()


def _print_troubles(candidates: Sequence[Candidate]) -> None:
    alike = defaultdict(list)
    for one in candidates:
        alike[one.results[-1].status, one.results[-1].message].append(one)
    for (status, message), (first, *others) in list(alike.items())[:_MOST_TROUBLES]:
        print_paragraph(f"{_name(first)}{f' and {len(others)} more' if others else ''}: {status}: {message}")
    if len(alike) > _MOST_TROUBLES:
        print_paragraph(f"{counted(len(alike) - _MOST_TROUBLES, 'other ending')}: `export` shows all runs.")


def _print_failure(candidates: Sequence[Candidate]) -> None:
    tried = [one for one in candidates if one.results and not one.unproven]
    results = [one.results[-1] for one in tried]
    statuses = {result.status for result in results}
    if statuses == {Status.FAILED}:
        remedy = "Every run failed." if tried == [one for one in candidates if one.results] else "Every method failed."
    elif statuses and Status.TIME_LIMIT not in statuses:
        remedy = "More time would not help: try a looser --tol, or scale the problem."
    elif all(result.oracle_calls == 0 or (math.isnan(result.objective) and not tried[0].is_loop) for result in results):
        remedy = "No run got as far as a result: an oracle is slow or never returns, or the budget is too small."
    else:
        remedy = "Try a larger --budget, a looser --tol, or a smaller instance of the problem."
    print_paragraph(f"Nothing finished, so there is no advice. {remedy}")
    _print_troubles(tried)
