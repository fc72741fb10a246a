import re
from pathlib import Path

from tests.cli.watching import rows

PAGE = Path(__file__).parents[2] / "docs" / "guides" / "studies.md"


def test_the_manuals_study_runs(cli, write):
    for name, language in (("mine.toml", "toml"), ("mine.py", "python")):
        write(name, re.search(f"```{language}\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL)[1])
    assert "42 runs: 36 solved, 6 unproven" in cli("run mine.toml --jobs 2").out
    assert {(row["family"], row["seed"]) for row in rows() if row["update"] == "active"} == {
        (family, seed) for family in ("mine:distance", "ellipsoids") for seed in range(3)
    }
