import pytest

from tests.store.books import Books


@pytest.fixture
def books(database_url):
    """Each test that uses this runs on SQLite and on PostgreSQL."""
    opened = Books(database_url)
    yield opened
    opened.database.close()
