"""The store's connections, to servers that are standbys, fall silent or stand behind PgBouncer."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager

import psycopg
import pytest

from fairshed.store import events, leases, tables
from fairshed.store.database import Database, insert_rows, is_outage
from fairshed.store.migrations import migrate, open_existing
from tests.support.postgres import pgbouncer, through
from tests.support.silent_proxy import SilentProxy
from tests.support.waiting import free_port, wait_until

PATIENCE_SECONDS = 0.3


@pytest.fixture(scope="module")
def primary(local_postgres):
    with local_postgres({"fsync": "off"}) as server:
        migrate(Database(server.url))
        yield server


@pytest.fixture
def standby(local_postgres, primary):
    with closing(local_postgres({"fsync": "off"})) as server:
        yield server.follow(primary)


@pytest.fixture(params=["direct", "pgbouncer"])
def port(request, primary):
    if request.param == "direct":
        yield primary.port
    else:
        with pgbouncer(primary) as pooled:
            yield pooled


@pytest.fixture
def connect():
    with ExitStack() as stack:
        yield lambda url, seconds=PATIENCE_SECONDS: stack.enter_context(
            closing(Database(url, stall_seconds=seconds))
        )


def ask(database, query="SELECT inet_server_port()"):
    with database.read() as connection:
        return connection.exec_driver_sql(query).scalar()


@contextmanager
def outage(cause):
    with pytest.raises(Exception, match=cause) as caught:
        yield
    assert is_outage(caught.value)


def test_each_form_of_url_finds_the_writable_host(primary, standby, connect):
    dead, second, third = ports = free_port(), standby.port, primary.port
    bare = "postgresql://fairshed@/postgres"
    for url in (
        through(primary.url, *ports),
        f"{bare}?host=127.0.0.1,localhost,127.0.0.1&port={dead},{second},{third}",
        f"{bare}?{'&'.join(f'host=127.0.0.1:{one}' for one in ports)}",
    ):
        assert ask(connect(url)) == primary.port
    with closing(open_existing(through(primary.url, *ports))) as either:
        assert ask(either) == primary.port
    with closing(open_existing(standby.url)) as only_to_read:
        assert ask(only_to_read) == standby.port


def test_a_standby_behind_pgbouncer_is_refused_until_it_is_promoted(standby, connect):
    with pgbouncer(standby) as pooled:
        database = connect(through(standby.url, pooled))
        with outage("is a standby"):
            ask(database)
        standby.promote()
        assert ask(database) == standby.port


def test_an_open_connection_is_dropped_when_its_server_stops_taking_writes(standby, primary, connect):
    standby.promote()
    database = connect(through(primary.url, standby.port, primary.port))
    assert ask(database) == standby.port
    with psycopg.connect(standby.url, autocommit=True) as admin:
        admin.execute("ALTER SYSTEM SET default_transaction_read_only = on")
        admin.execute("SELECT pg_reload_conf()")
    with outage("read-only"):
        wait_until(lambda: not ask(database), "the setting to arrive")
    assert ask(database) == primary.port


def test_a_frozen_server_is_left_for_the_next(standby, primary, connect):
    standby.promote()
    database = connect(through(primary.url, standby.port, primary.port) + "?connect_timeout=3")
    with outage("fallen silent"), database.read() as connection:
        standby.freeze()
        connection.exec_driver_sql("SELECT 1")
    assert ask(database) == primary.port


@pytest.mark.parametrize("last_words", [b"pg_sleep", b"COPY", b"COMMIT"])
def test_a_connection_that_dies_in_silence_is_noticed(primary, port, connect, last_words):
    with SilentProxy(port) as proxy:
        database = connect(through(primary.url, proxy.port), seconds=1)
        ask(database)
        proxy.silence_at(last_words)
        with outage("fallen silent"), database.write() as connection:
            connection.exec_driver_sql(
                "SET LOCAL idle_in_transaction_session_timeout = 0; SELECT pg_sleep(0)"
            )
            insert_rows(connection, tables.meters, [])
        assert ask(database) == primary.port


def test_an_idle_connection_that_died_in_silence_is_replaced(primary, connect):
    with SilentProxy(primary.port) as proxy:
        database = connect(through(primary.url, proxy.port))
        session = ask(database, "SELECT pg_backend_pid()")
        proxy.silence()
        assert ask(database, "SELECT pg_backend_pid()") != session


def test_a_long_statement_is_left_to_finish(primary, port, connect):
    assert ask(connect(through(primary.url, port)), "SELECT 7 FROM pg_sleep(2.5)") == 7


def test_also_by_a_server_that_has_no_connection_to_spare(primary, connect):
    with psycopg.connect(primary.url, autocommit=True) as admin:
        admin.execute("CREATE ROLE single LOGIN CONNECTION LIMIT 1")
    assert ask(connect(primary.url.replace("fairshed@", "single@")), "SELECT 7 FROM pg_sleep(2.5)") == 7


def test_a_server_that_stood_still_was_out_though_nothing_failed(primary, connect):
    database = connect(primary.url, seconds=2)
    ask(database)
    frozen_at = time.time()
    assert not database.was_out_since(frozen_at)
    primary.freeze()
    with ThreadPoolExecutor(1) as thread:
        answer = thread.submit(ask, database)
        try:
            wait_until(answer.running, "the question to be asked")
            time.sleep(2)
        finally:
            primary.thaw()
    assert (answer.result(), database.was_out_since(frozen_at)) == (primary.port, True)


def test_a_session_that_stalls_in_a_copy_behind_pgbouncer_loses_its_locks(primary, connect):
    def lock():
        with database.write() as connection:
            events.lock_event(connection, "e1")

    def end_stalled():
        with database.read() as connection:
            return leases.end_stalled_sessions(connection, 0)

    with pgbouncer(primary) as pooled, ThreadPoolExecutor(1) as thread:
        database = connect(through(primary.url, pooled), seconds=60)
        with outage(None), database.write() as connection:
            events.lock_event(connection, "e1")
            with connection.connection.driver_connection.cursor().copy("COPY meters FROM STDIN"):
                waiting = thread.submit(lock)
                wait_until(end_stalled, "the stalled session to be ended")
                waiting.result(60)
        assert waiting.exception() is None
