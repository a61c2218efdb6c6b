import pytest

from tests.api.client import served


@pytest.fixture
def office(empty_store):
    """An empty store and its server, on SQLite and on PostgreSQL."""
    with served(empty_store) as api:
        yield empty_store, api
