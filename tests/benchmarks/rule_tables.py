"""The tables behind docs/guides/choose-a-rule.md, from a database with the study `benders`, `rules` or `sddp`.

python -m tests.benchmarks.rule_tables [--db results.sqlite]
"""

import argparse
import json
import statistics
import sys

from cutbench import InputError, load_runs
from cutbench.analysis.judging import time_to_bound
from cutbench.solver.drivers.automatic import integer_rule
from cutbench.solver.methods import INTEGER_METHODS
from tests.benchmarks.figures import head, row

_SETTING = "study", "seed", "update", "schedule"
STABILISED = ("2.3", "constrained-level")


def finished(runs):
    return [run for run in runs if run["status"] in ("solved", "unproven")]


def having(runs, **wanted):
    return [run for run in runs if wanted.items() <= run.items()]


def problem(run):
    return run["problem_hash"], run["method"], run["master"]


def ratio(runs, strategy, measure):
    """The geometric mean of a strategy's ratios to `keep-all`, where both finished."""
    kept = {problem(run): run[measure] for run in finished(having(runs, update="keep-all"))}
    ratios = [run[measure] / kept[problem(run)] for run in finished(having(runs, **strategy)) if problem(run) in kept]
    return f"{statistics.geometric_mean(ratios):.2f}" if ratios else ""


def strategies(runs):
    pairs = sorted({(run["update"], run["schedule"]) for run in runs if run["update"] != "keep-all"})
    return [{"update": update, "schedule": schedule} for update, schedule in pairs]


def loop_table(title, runs, times):
    """`times` gives each further column's runs and measure."""
    head(title, "schedule", "finished", "iterations", "cuts held", *times)
    for strategy in strategies(runs):
        own = having(runs, **strategy)
        columns = (runs, "iterations"), (runs, "peak_cuts"), *times.values()
        names = (f"`{name}`" for name in strategy.values())
        row(*names, f"{len(finished(own))} of {len(own)}", *(ratio(among, strategy, what) for among, what in columns))
    print()


def describe_keep_all(title, runs):
    if kept := finished(having(runs, update="keep-all")):
        iterations, cuts = ([run[name] for run in kept] for name in ("iterations", "peak_cuts"))
        share = statistics.fmean(run["master_seconds"] / run["seconds"] for run in kept)
        print(f"`keep-all` on {title}:")
        print(f"- {statistics.median(iterations):.0f} iterations in the median, and at most {max(iterations):,}")
        print(f"- {min(cuts):,} to {max(cuts):,} cuts")
        print(f"- on average {share:.0%} of the time in the master\n")


def benders(runs):
    continuous, loop = having(runs, method="2.1"), having(runs, master="own")
    highs, dense = (having(continuous, master=master) for master in ("highs", "dense"))
    times = {
        "master's time, `highs`": (highs, "master_seconds"),
        "whole time, `highs`": (highs, "seconds"),
        "whole time, `dense`": (dense, "seconds"),
    }
    loop_table("LP master", highs, times)
    integer = [run for run in runs if run["method"] in INTEGER_METHODS]
    groups = {"`highs`": highs, "`dense`": dense} | integer_rules(integer, loop)
    integer_methods(integer)
    for title, among in groups.items():
        describe_keep_all(title, among)


def integer_rules(runs, loop):
    """The ratio of the times, and in brackets that of the cuts held. Returns the runs of each row."""
    on_both = {run["problem_hash"] for run in having(runs, master="highs")}
    trees = [run for run in having(runs, method="branch-and-cut") if run["problem_hash"] in on_both]
    searches = {f"`branch-and-cut` on `{master}`": having(trees, master=master) for master in ("dense", "highs")}
    searches["`outer-approximation`"] = having(runs, method="outer-approximation")
    groups = {
        f"{search}, `{family}`": having(own, family=family)
        for search, own in searches.items()
        for family in dict.fromkeys(run["family"] for run in own)
    } | {"the loop `facility-location`": loop}
    names = sorted({run["update"] for run in runs + loop} - {"keep-all"})
    head("time (cuts held)", *(f"`{name}`" for name in names))
    for title, own in groups.items():
        row(title, *(time_and_cuts(own, name) for name in names))
    print()
    return groups


def time_and_cuts(runs, update):
    time, cuts = (ratio(runs, {"update": update}, measure) for measure in ("seconds", "peak_cuts"))
    missed = len(own := having(runs, update=update)) - len(finished(own))
    return ", ".join(filter(None, [time and f"{time} ({cuts})", missed and f"{missed} unfinished"]))


def integer_methods(runs):
    """Each under the default rule, on the problems that all ran. An unsolved run counts with what it spent."""
    shared = {run["problem_hash"] for run in having(runs, method="extensive-form")}
    runs = [run for run in having(runs, master="dense") if run["problem_hash"] in shared]
    rules = {key: integer_rule(method).name for key, method in INTEGER_METHODS.items() if method.has_updates}
    runs = [run for run in runs if run["update"] == rules.get(run["method"], "keep-all")]
    head("family", "variables", "scenarios", *(f"`{method}`" for method in INTEGER_METHODS))
    for family, first in {run["family"]: run for run in runs}.items():
        columns = (having(runs, family=family, method=method) for method in INTEGER_METHODS)
        cells = (
            "> " * (finished(own) != own) + f"{statistics.geometric_mean(run['seconds'] for run in own):.2f} s"
            if own
            else ""
            for own in columns
        )
        row(f"`{family}`", first["n"], json.loads(first["parameters"])["scenarios"], *cells)
    print()


def rules(runs):
    head("methods", "rule", "time on `dense`", "time on `highs`", "oracle calls", "cuts held")
    for title, stabilised in (("1.2 and 2.1", False), ("level methods", True)):
        own = [run for run in runs if (run["method"] in STABILISED) == stabilised]
        dense, highs = (having(own, master=master) for master in ("dense", "highs"))
        columns = (dense, "seconds"), (highs, "seconds"), (dense, "oracle_calls"), (dense, "peak_cuts")
        for strategy in strategies(own):
            row(title, f"`{strategy['update']}`", *(ratio(among, strategy, what) for among, what in columns))
    print()


def sddp(runs):
    """The time to the report's target, as a ratio to keep-all's. A run that misses it counts with all its time."""
    names = [name for name in dict.fromkeys(run["update"] for run in runs) if name != "keep-all"]
    for master in ("highs", "dense"):
        head(f"`{master}`", "states", "cuts a stage", *(f"`{name}`" for name in names))
        for family, n in sorted({(run["family"], run["n"]) for run in runs}):
            own, ratios, cuts = having(runs, master=master, family=family, n=n), {name: [] for name in names}, []
            for seed in {run["seed"] for run in own}:
                traces = {run["update"]: run["trace"] for run in having(own, seed=seed)}
                best = max(run["lower_bound"] for run in having(runs, family=family, n=n, seed=seed))
                goal = time_to_bound.target(list(traces.values()), best, 1e-9 * abs(best), traces["keep-all"]).bound
                spent = {name: time_to_bound.spent(trace, goal) for name, trace in traces.items()}
                cuts.append(spent["keep-all"].peak_cuts / (json.loads(own[0]["parameters"])["stages"] - 1))
                for name in names:
                    ratios[name].append((spent[name].seconds / spent["keep-all"].seconds, spent[name].reached))
            cells = (
                "> " * (not all(reached for _, reached in found))
                + f"{statistics.geometric_mean(ratio for ratio, _ in found):.2f}"
                for found in ratios.values()
            )
            row(f"`{family}`", n, f"{statistics.fmean(cuts):,.0f}", *cells)
        print()


def main(words=None):
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--db", default="results.sqlite")
    try:
        stored = load_runs(parser.parse_args(words).db, traces=True)
    except InputError as error:
        sys.exit(str(error))
    newest = {(*problem(run), *map(run.get, _SETTING)): run for run in stored}.values()
    studies = {table: runs for table in (benders, rules, sddp) if (runs := having(newest, study=table.__name__))}
    if not studies:
        sys.exit("there are no runs of the study benders, rules or sddp: make them with `python -m cutbench run`")
    for table, runs in studies.items():
        table(runs)


if __name__ == "__main__":
    main()
