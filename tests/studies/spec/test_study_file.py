import math
import re

import pytest

from cutbench import InputError
from cutbench.studies.spec.study import Choice
from cutbench.studies.spec.study_file import load_study

TIDY = """
family = ["ellipsoids"]
method = ["1.1"]
n = [10, 11]
update = ["keep-all"]
schedule = ["divide:2"]
time_limit = 5
"""


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "mine.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_study(str(path))

    return read


@pytest.mark.parametrize(
    "typed",
    [
        TIDY.encode("utf-8-sig"),
        TIDY.encode("utf-16"),
        TIDY.replace("\n", "\r\n"),
        TIDY.replace("\n", "\r"),
        TIDY.replace(" = ", " =\xa0"),
        TIDY.replace('["1.1"]', "1.1"),
        TIDY.replace('["1.1"]', '"Supporting_Cuts"'),
        TIDY.replace('["ellipsoids"]', '"ellipsoids"'),
        TIDY.replace("[10, 11]", '"10, 11"'),
        TIDY.replace("[10, 11]", '"10..11"'),
        TIDY.replace("[10, 11]", "[10.0, 11, 10]"),
        TIDY.replace("keep-all", "KEEP_ALL").replace("divide:2", "Divide: 2.0"),
        TIDY.replace("time_limit", "Time-Limit").replace("family", "Problems").replace("update", "rules"),
        "[[block]]" + TIDY,
        "[block]" + TIDY,
    ],
)
def test_files_as_people_type_them(read, typed):
    assert read(typed) == read(TIDY)


@pytest.mark.parametrize(("label", "encoding"), [("γ≥0", "utf-8"), ("Казань", "utf-16"), ("é – 5 €", "cp1252")])
def test_a_label_is_read_as_it_was_written(read, label, encoding):
    assert read(f"label = '{label}'{TIDY}".encode(encoding)).label == label


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("shedule = 'never'", "unknown key 'shedule' (did you mean 'schedule'?)"),
        ("method = 1.7", "method: unknown method 1.7"),
        ("Rules = 'activ'", "Rules: unknown update rule 'activ' (did you mean 'active'?)"),
        ("schedule = 'divide:0.5'", "schedule: r in divide:r"),
        ("n = [10, 2.5]", "n: n must be a whole number from 1 to"),
        ("n = true", "n: n must be a whole number"),
        ("n = []", "n: the list is empty"),
        ("n = 1\nsizes = 2", "'n' and 'sizes' mean the same"),
        ("seed = '9..0'", "seed: the range '9..0' is empty"),
        ("seed = '0..999999999999'", "seed: a study may have at most 200,000 runs"),
        ("tol = nan", "tol: tol must be a finite number"),
        ("tol = '0,001'", "tol: write '0,001' with a decimal point"),
        ("time_limit = '5 min'", "time_limit: time_limit (in seconds) must be"),
        ("time_limit = [1, 2]", "time_limit: expected one value"),
        ("repeat = 0", "repeat: repeat must be a whole number of at least 1"),
        ("options = 'floor'", "options: expected a table"),
        ("parameters = { day = 2026-01-01 }", "parameters: a date"),
        ("method = { floor = 'last' }", "needs one key `name`"),
        ("label = 1.10", "label: expected text in quotes"),
        ("update = active", "line 2, column 10) in `update = active`. Names and paths need straight quotes"),
        ("[[block]]\nn = 2\n[[block]]\nn = 0", "block 2: n:"),
        ("[[block]]\nlabel = 'a'", "move it above the first [[block]]"),
        ("block = 3", "start each block with a line [[block]]"),
    ],
)
def test_a_mistake_names_the_file_the_key_and_the_cause(read, line, message):
    with pytest.raises(InputError, match=r"mine\.toml: .*" + re.escape(message)):
        read(f"family = 'ellipsoids'\n{line}\n")


@pytest.mark.parametrize(("content", "message"), [("", "`family` is missing"), (b"\n\x89PNG\0", "TOML.*line 2")])
def test_a_file_that_is_no_study(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_blocks_inherit_and_paths_start_at_the_file(read, tmp_path):
    study = read("""
        label = "first"
        options = { floor = "last" }
        time_limit = inf
        family = ["own/a.py:make", { name = "ellipsoids", shift = 3 }]
        [[block]]
        [[block]]
        family = 'models\\b.MPS'
        method = [{ name = 2.1, cuts = "all" }, { method = 2.2, options = { descent = "own/a.py:step" } }]
        options = { first-floor = -5 }
    """)
    first, second = study.blocks
    assert (study.name, study.label, second.time_limit) == ("mine", "first", math.inf)
    assert first.family == (Choice(f"{tmp_path}/own/a.py:make"), Choice("ellipsoids", {"shift": 3}))
    assert second.family == (Choice(f"{tmp_path}/models/b.MPS"),)
    assert second.method == (Choice("2.1", {"cuts": "all"}), Choice("2.2", {"descent": f"{tmp_path}/own/a.py:step"}))
    assert second.options == {"floor": "last", "first_floor": -5}
