from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def outside_problems():
    """The folder of outside test problems, which are not part of the project."""
    folder = Path(__file__).parents[2] / "shared" / "problems"
    if not folder.is_dir():
        pytest.skip("the outside test problems are not beside the checkout")
    return folder
