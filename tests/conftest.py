import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared_data():
    """The folder of public data sets, which have their own licences and so live outside the repository."""
    folder = os.environ.get("FAIRSHED_TEST_DATA")
    if not folder:
        pytest.skip("FAIRSHED_TEST_DATA does not name the folder of public test data")
    return Path(folder)
