"""Compare the speed of two git revisions, interleaved in one run so that a noisy machine slows both alike.

    python -m tests.benchmarks.revisions OLD [NEW]

NEW defaults to the working tree. To judge a branch, give the commit that it started from: $(git merge-base main HEAD).
The exit status is 1 if a benchmark has become slower, and 2 if none could be run.

On a steady machine, `pytest tests/benchmarks --benchmark-enable --benchmark-only` can instead save timings for
`import-benchmarks` (--benchmark-save=NAME), and check them (--benchmark-compare --benchmark-compare-fail=min:15%).
"""

import argparse
import io
import json
import math
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[2]
# Other people's code is there to compare with, and says nothing about a change in ours.
OURS = "not (numpy or plain or highs or daqp or peers or test_tools)"
PYTEST = ["-m", "pytest", "-q", "-p", "no:cacheprovider", "--benchmark-enable", "--benchmark-only"]
BRIEF = ["--benchmark-max-time=0.1", "--benchmark-min-rounds=3", "--benchmark-min-time=0.0002"]
SAME_CODE = (
    "warning: both sides are the same code, so this measures only the machine's noise. "
    "For a branch, give $(git merge-base main HEAD)."
)


class Failure(Exception):
    pass


def check_out(revision, folder):
    archive = subprocess.run(["git", "archive", "--end-of-options", revision], cwd=ROOT, capture_output=True)
    if archive.returncode:
        raise Failure(f"cannot read the revision {revision!r}: {archive.stderr.decode().strip()}")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder


def same_code(old, new):
    revisions = [old, new] if new else [old]
    return not subprocess.run(["git", "diff", "--quiet", "--end-of-options", *revisions, "--"], cwd=ROOT).returncode


def measure(tree, selection, scratch):
    """Each selected benchmark's fastest time in one pytest session, and its counts."""
    saved = scratch / "round.json"
    command = [sys.executable, *PYTEST, *BRIEF, f"--benchmark-json={saved}", *selection]
    done = subprocess.run(
        command, cwd=tree, env=os.environ | {"PYTHONPATH": str(tree)}, capture_output=True, text=True, timeout=900
    )
    if done.returncode:
        raise Failure(f"the benchmarks failed in {tree}:\n{done.stdout[-3000:]}{done.stderr[-1000:]}")
    entries = json.loads(saved.read_text())["benchmarks"]
    return {entry["fullname"]: (entry["stats"]["min"], entry["extra_info"]) for entry in entries}


def compare(measure_side, rounds, allowed):
    """The fastest (time, counts) of each side. `measure_side(side, names)` measures those names, or all for None.

    Noise only ever adds time, so the fastest of many rounds is the steadiest figure. What still looks slower after
    `rounds` is measured up to three times as often again, which clears a victim of noise and not a real slowdown.
    """
    best, names = ({}, {}), None
    for turn in range(4 * rounds):
        if turn >= rounds:
            names = slower(*best, allowed)
            if not names:
                break
        for side in (0, 1) if turn % 2 else (1, 0):
            for name, figures in measure_side(side, names).items():
                if figures[0] < best[side].get(name, (math.inf,))[0]:
                    best[side][name] = figures
    return best


def slower(old, new, allowed):
    return [name for name in old if name in new and new[name][0] > (1 + allowed) * old[name][0]]


def report(old, new, allowed):
    regressions = slower(old, new, allowed)
    print(f"{'benchmark':64}{'old µs':>11}{'new µs':>11}{'ratio':>7}")
    for name in sorted(old.keys() & new.keys()):
        (before, counted), (after, counts) = old[name], new[name]
        notes = [f"{key} {counted[key]} → {value}" for key, value in counts.items() if counted.get(key, value) != value]
        notes = ["SLOWER"] * (name in regressions) + notes
        print(
            f"{name.split('/')[-1]:64}{before * 1e6:11.1f}{after * 1e6:11.1f}{after / before:7.2f}  {', '.join(notes)}"
        )
    for name in sorted(old.keys() ^ new.keys()):
        print(f"{name.split('/')[-1]:64}only in the {'old' if name in old else 'new'} revision")
    print(f"{len(regressions)} of {len(old.keys() & new.keys())} benchmarks are more than {allowed:.0%} slower.")
    return 1 if regressions else 0


def main(words=None):
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("old")
    parser.add_argument("new", nargs="?")
    parser.add_argument("--rounds", type=int, choices=range(1, 101), default=3, metavar="N", help="default: 3")
    parser.add_argument("--allow", type=float, default=15, metavar="PERCENT", help="default: 15")
    parser.add_argument("-k", default=OURS, metavar="EXPRESSION", help="select benchmarks, as in pytest")
    arguments = parser.parse_args(words)
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        try:
            trees = [check_out(arguments.old, scratch / "old")]
            trees.append(check_out(arguments.new, scratch / "new") if arguments.new else ROOT)
            if same_code(arguments.old, arguments.new):
                print(SAME_CODE, file=sys.stderr)

            def measure_side(side, names):
                print(f"measuring {(arguments.old, arguments.new or 'the working tree')[side]}", file=sys.stderr)
                return measure(trees[side], names or ["tests/benchmarks", "-k", arguments.k], scratch)

            old, new = compare(measure_side, arguments.rounds, arguments.allow / 100)
            if not old.keys() & new.keys():
                raise Failure("the two revisions have no benchmark in common")
        except (Failure, subprocess.TimeoutExpired) as failure:
            print(failure, file=sys.stderr)
            return 2
    return report(old, new, arguments.allow / 100)


if __name__ == "__main__":
    sys.exit(main())
