import os

import pytest

from cutbench import atomic


def test_a_new_file_has_the_permissions_of_any_other(tmp_path):
    atomic.write(tmp_path / "ours", b"text")
    (tmp_path / "plain").write_bytes(b"text")
    assert (tmp_path / "ours").stat().st_mode == (tmp_path / "plain").stat().st_mode
    assert sorted(os.listdir(tmp_path)) == ["ours", "plain"]


@pytest.mark.parametrize("name", ["absent/page.html", "."])
def test_a_place_that_holds_no_file_is_named(tmp_path, name):
    with pytest.raises(OSError, match=f"cannot write {tmp_path / name}: .*[Dd]irectory"):
        atomic.write(tmp_path / name, b"text")
    assert os.listdir(tmp_path) == []
