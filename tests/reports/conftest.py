import pytest

from tests.reports.made_up import Page, store, write_report


@pytest.fixture
def page(tmp_path):
    def write(runs, filters=None, **more):
        write_report(store(tmp_path / "runs.sqlite", runs, **more), tmp_path / "report.html", filters)
        return Page(tmp_path / "report.html")

    return write
