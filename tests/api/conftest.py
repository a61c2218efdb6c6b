from contextlib import closing

import pytest

from tests.api.client import served
from tests.store.books import Books


@pytest.fixture
def office(database_url):
    """An empty store and its server, on SQLite and on PostgreSQL."""
    books = Books(database_url)
    with closing(books.database), served(books) as api:
        yield books, api
