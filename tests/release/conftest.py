import pytest

from tests.release.versions import NoHistory, build_release


@pytest.fixture(scope="session")
def release():
    try:
        return build_release()
    except NoHistory as reason:
        pytest.skip(str(reason))
