"""What an attempt costs its event when PostgreSQL fails in the middle of it."""

import asyncio
from contextlib import closing, suppress
from types import SimpleNamespace

import pytest
from sqlalchemy.exc import OperationalError

from fairshed.worker.context import Context
from fairshed.worker.settings import Settings
from fairshed.worker.settler import Settler
from tests.store.books import LEASE_SECONDS, Books
from tests.talmud import close, opening, readings


@pytest.fixture
def closed(postgres_url):
    books = Books(postgres_url)
    books.meter(*readings())
    books.send(opening(), close())
    with closing(books.database):
        yield books


def attempt(books, job, **settings):
    """Has a settler take the event, with `job` in place of a pool process's work."""

    async def settle():
        settler = Settler(Context(Settings(**settings), books.database))
        lease = books.lease()
        settler._jobs[lease.event_id] = asyncio.current_task()
        await settler._settle(lease, SimpleNamespace(run=lambda *_: job()))

    asyncio.run(settle())
    [request] = books.rows("requests")
    return books.state(), request.failures


def lose_the_connection(books):
    books.read(lambda connection: connection.exec_driver_sql("SELECT pg_terminate_backend(pg_backend_pid())"))


@pytest.mark.parametrize(("is_out", "state"), [(True, "closing"), (False, "held")])
def test_running_out_of_time_holds_an_event_unless_the_database_was_out(closed, is_out, state):
    async def never_ends():
        if is_out:
            with suppress(OperationalError):
                lose_the_connection(closed)
        await asyncio.Event().wait()

    assert attempt(closed, never_ends, settle_timeout_seconds=0.05) == (state, 0)


@pytest.mark.parametrize(("is_cut_off", "failures"), [(True, 0), (False, 1)])
def test_a_worker_that_was_taken_for_dead_is_excused_only_by_an_outage(closed, is_cut_off, failures):
    async def loses_its_lease():
        closed.now += LEASE_SECONDS + 1
        assert closed.lease().failures == 1
        if is_cut_off:
            lose_the_connection(closed)
        raise MemoryError

    assert attempt(closed, loses_its_lease) == ("closing", failures)
