"""Other operating systems and settings. Windows is simulated: its paths are text."""

import json
import os
import pickle
import re
import resource
import subprocess
import sys
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest

from cutbench.cli.arguments import expanded
from cutbench.studies.execution.supervisor import Supervisor
from cutbench.studies.execution.worker import Task
from cutbench.studies.loading import snapshot
from cutbench.studies.planning.plan import make_plan
from cutbench.studies.spec.study_file import load_study
from tests.db.samples import add, saved_benchmarks, stored

EARLIER = "<title>A cutbench report</title>"
MODEL = "ROWS\n N f\nCOLUMNS\n x f 2\nBOUNDS\n LO b x 3\nENDATA\n"
OWN = """
    from cutbench import Problem, read_model
    from helper import COST

    def make(model):
        least = read_model(model).problem.lower[0] + float(open("data/shift.txt").read())
        return Problem([COST], lower=least)

    def rule(cuts):
        return cuts.multiplier > 0
"""


@pytest.mark.parametrize("home", [r"C:\Users\Me Too", r"\\server\share\work", r"\\?\D:\long"])
def test_a_task_from_windows_runs_on_this_worker(tmp_path, write, home):
    for folder in "own", "data":
        os.mkdir(folder)
    files = {"own/p.py": OWN, "own/helper.py": "COST = 10", "data/shift.txt": "4", "data/m.mps": MODEL}
    problems = "['data/m.mps', { name = 'own/p.py:make', model = 'data/m.mps' }]"
    for name, text in (files | {"s.toml": f"family = {problems}\nmethod = '2.1'\nupdate = 'own/p.py:rule'"}).items():
        write(name, text)
    tasks = [Task.of(experiment) for experiment in make_plan(load_study("s.toml")).experiments]
    assert b"pathlib" not in pickle.dumps(tasks)

    def windows(value):
        if isinstance(value, dict):
            return {name: windows(item) for name, item in value.items()}
        return value.replace(str(tmp_path), home).replace("/", "\\") if isinstance(value, str) else value

    def from_windows(task):
        files = frozenset(replace(file, path=windows(file.path)) for file in task.files)
        spec = replace(task.spec, **windows(vars(task.spec)))
        return replace(task, spec=spec, files=files, folder=home.lower())  # to Windows, the same folder

    with closing(Supervisor()) as supervisor:
        results = [supervisor.run(from_windows(task)).result for task in tasks]
    assert [result.objective for result in results] == pytest.approx([6, 70]), [result.message for result in results]


def test_drives_and_shares_stay_apart_in_a_copy(tmp_path):
    names = [r"C:\a\p.py", r"D:\a\p.py", r"\\host\one\a\p.py", r"\\host\two\a\p.py"]
    copies = {snapshot.place_of_copy(tmp_path, name) for name in names}
    assert (len(copies), {copy.parents[2] for copy in copies}) == (4, {tmp_path})


def test_commands_expand_wildcards(cli):
    for number, folder in enumerate(["old [1]/linux", "old [1]/mac"], 1):
        os.makedirs(folder)
        Path(folder, "saved.json").write_text(json.dumps(saved_benchmarks(median=number)))
        add(f"{folder}/{number}.sqlite", {"key": str(number)})
    assert "Added 2 benchmarks" in cli("import-benchmarks", "old [1]/*/*.json").out
    cli("merge **/[12].sqlite *.sqlite")  # the last is the target itself
    assert [run.key for run in stored("results.sqlite")] == ["1", "2"]
    for command in "merge", "import-benchmarks":
        assert "no file matches *.none" in cli(f"{command} *.none --db new.sqlite", status=2).err
    assert not os.path.exists("new.sqlite")


def test_a_url_or_the_name_of_a_file_is_no_pattern(write):
    for name in "a?.json", "ab.json":
        write(name, "")
    for word in "a?.json", "postgresql:///name?host=/socket":
        assert expanded(word) == [word]


def test_a_full_disk_leaves_the_earlier_report(cli, start, write):
    add("results.sqlite", {})
    write("report.html", EARLIER)
    process = start("report", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (10**6, 10**6)))
    errors = process.communicate(timeout=120)[1]
    assert process.returncode == 1
    assert re.fullmatch(r"error: cannot write report.html: .+\. The earlier file is intact\n", errors)
    assert (Path("report.html").read_text(), sorted(os.listdir())) == (EARLIER, ["report.html", "results.sqlite"])


def test_the_bare_command_refuses_a_strangers_page_before_it_runs_anything(cli, write):
    write("report.html", "<h1>a chapter</h1>")
    assert "not a cutbench report" in cli("", status=2).err
    assert os.listdir() == ["report.html"]


def test_a_report_keeps_its_link_and_permissions(cli, write):
    add("results.sqlite", {})
    write("real.html", EARLIER)
    os.chmod("real.html", 0o640)
    os.symlink("real.html", "method-1.1")
    cli("report -o method-1.1")
    assert "<html" in Path("real.html").read_text()
    assert os.stat("real.html").st_mode & 0o777 == 0o640


def test_a_report_can_go_to_a_pipe(start):
    add("results.sqlite", {})
    assert "<html" in start("report -o /dev/stdout").communicate(timeout=120)[0]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("report -o fig.PDF", "the report is HTML"),
        ("report -o study.toml", "the report is HTML"),
        ("export -o fig.pdf", "export has no -o"),
        ("export --format pdf", "unknown format 'pdf'"),
    ],
)
def test_a_format_that_is_not_written_is_refused(cli, words, message):
    add("results.sqlite", {})
    assert message in cli(words, status=2).err
    assert os.listdir() == ["results.sqlite"]


def test_disabling_numba_affects_the_users_oracle_only():
    code = """if True:
        import numba, cutbench, types
        solve = cutbench.solve
        oracle = numba.njit(lambda x: ((x - 1) @ (x - 1) + 3, 2 * (x - 1)))
        assert isinstance(oracle, types.FunctionType)
        print(round(solve(cutbench.Problem(oracle, n=2)).objective, 4), numba.config.DISABLE_JIT)
    """
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True, timeout=250)
    assert done.stdout == "3.0 1\n", done.stderr
