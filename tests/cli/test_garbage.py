"""A worker keeps full garbage collections off the clock, and still frees what a run leaves behind."""

from cutbench.studies.execution import worker
from tests.cli.watching import rows

LITTERING = """
    import gc
    import weakref
    import numpy as np
    from cutbench import Problem
    from cutbench.studies.execution import worker

    worker._COLLECTION_SECONDS = 0
    left_behind = vars(worker).setdefault("left_behind", [])  # this file is loaded anew for each run

    class Cycle:
        def __init__(self):
            self.itself = self

    def make(seed):
        assert all(earlier() is None for earlier in left_behind), "an earlier run's garbage is still there"

        def objective(x):
            full, cycle = gc.get_stats()[2]["collections"], Cycle()
            left_behind.append(weakref.ref(cycle))
            litter = [[] for _ in range(300_000)]  # enough for Python to start a full collection by itself
            assert gc.get_stats()[2]["collections"] == full, "a full collection on the clock"
            return abs(x - seed).sum(), np.sign(x - seed)

        return Problem(objective, lower=-9, upper=9, n=1)
"""


def test_full_collections_happen_between_runs_only(cli, write, monkeypatch):
    # The file is loaded in this process too, where its setting must not outlast the test.
    monkeypatch.setattr(worker, "_COLLECTION_SECONDS", 0)
    write("own.py", LITTERING)
    cli("run --family own.py:make --seed 1,2 --method 2.1 --max-iterations 1 --jobs 1")
    assert [row["message"].partition(";")[0] for row in rows()] == ["reached the limit of 1 iterations"] * 2
