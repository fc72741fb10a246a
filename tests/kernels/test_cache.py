"""The kernels' cache: keyed on all their sources, and usable from a read-only installation."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import cutbench
import cutbench.kernels

IMPORT = "import cutbench.kernels.rows.planes"


@pytest.fixture
def installed(tmp_path):
    home = tmp_path / "cutbench"
    shutil.copytree(Path(cutbench.kernels.__file__).parent, home / "kernels", ignore=shutil.ignore_patterns("__py*"))
    for suffix in (".py", ".pyi"):
        shutil.copy(Path(cutbench.__file__).with_suffix(suffix), home)
    return home


def compiles(home, first="", **environment):
    done = subprocess.run(
        [sys.executable, "-B", "-c", first + IMPORT],
        cwd=home.parent,
        env=environment,
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.returncode == 0, done.stderr
    return "compiling" in done.stderr


def test_a_change_in_a_callee_compiles_its_callers_again(installed):
    assert [compiles(installed), compiles(installed)] == [True, False]
    with (installed / "kernels" / "base" / "algebra.py").open("a") as callee:
        callee.write("# changed\n")
    assert compiles(installed)


def test_a_full_disk_costs_only_the_cache(installed):
    assert compiles(installed, "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000)); ")


def test_kernels_compile_where_the_user_has_disabled_numba(installed):
    assert compiles(installed, NUMBA_DISABLE_JIT="1")


def test_a_read_only_installation_caches_in_the_users_folder(installed, tmp_path):
    (installed / "kernels" / "__pycache__").touch()  # unlike permissions, this stops root too
    users = str(tmp_path / "cache")
    assert [compiles(installed, XDG_CACHE_HOME=users), compiles(installed, XDG_CACHE_HOME=users)] == [True, False]
    assert compiles(installed, XDG_CACHE_HOME=str(installed / "__init__.py"))  # nowhere to write: it still runs
