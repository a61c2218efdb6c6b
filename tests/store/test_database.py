import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from subprocess import Popen
from sys import executable

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from sqlalchemy import func, select

from fairshed.store import ownership, tables
from fairshed.store.database import Database, StoreError, is_outage, lock
from fairshed.store.migrations import VERSION_TABLE, migrate, open_existing
from tests import talmud
from tests.support.waiting import wait_until


def test_the_migrations_build_the_tables_that_the_code_uses(books):
    def differences(connection):
        context = MigrationContext.configure(connection, opts={"version_table": VERSION_TABLE})
        return compare_metadata(context, tables.metadata)

    assert books.read(differences) == []


def test_workers_that_start_together_migrate_once(postgres_url):
    code = (
        "import sys; from fairshed.store.database import Database; "
        "from fairshed.store.migrations import migrate; migrate(Database(sys.argv[1]))"
    )
    database = Database(postgres_url)
    with database.write() as connection:  # all four queue up behind this lock, and then race
        lock(connection, "migrations")
        processes = [Popen([executable, "-c", code, postgres_url]) for _ in range(4)]
        waiting = "SELECT count(*) FROM pg_locks JOIN pg_database d ON d.oid = database "
        waiting += "WHERE NOT granted AND datname = current_database()"
        wait_until(lambda: connection.exec_driver_sql(waiting).scalar() == 4, "four waiting migrations")
    assert [process.wait(60) for process in processes] == [0] * 4
    with open_existing(postgres_url).read() as connection:
        assert connection.scalar(select(func.count()).select_from(tables.service)) == 1


def test_a_database_from_a_newer_release_is_refused(books):
    books.write(
        lambda connection: connection.exec_driver_sql(f"UPDATE {VERSION_TABLE} SET version_num = '9999'")
    )
    for attempt in (lambda: migrate(books.database), lambda: open_existing(books.url)):
        with pytest.raises(StoreError, match=r"from a newer release \(schema 9999\)"):
            attempt()


def test_looking_into_a_database_creates_none(database_url, tmp_path):
    with pytest.raises(StoreError, match=r"no database at|is empty"):
        open_existing(database_url)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("mysql://user:hunter2@127.0.0.1/db", "must be sqlite"),
        ("hunter2", "must be sqlite"),
        ("sqlite://", "must be a file"),
        ("postgresql://user:x@hunter2@127.0.0.1/db", "%40"),
        ("postgresql://user:x@hunter2@127.0.0.1,127.0.0.2/db", "%40"),
        ("postgresql://user:hunter2@127.0.0.1:1,127.0.0.1:two/db", "must be sqlite"),
        ("postgresql://user:hunter2@/db?host=127.0.0.1,127.0.0.2&port=1,2,3", "one port"),
    ],
)
def test_a_bad_url_is_refused_without_being_repeated(url, cause):
    with pytest.raises(StoreError, match=cause) as caught:
        Database(url)
    assert "hunter2" not in str(caught.value)


def test_several_hosts_are_named_without_the_password():
    database = Database("postgresql://user:hunter2,@127.0.0.1:1,[::1]:2,localhost/db?sslpassword=hunter2")
    assert str(database) == "postgresql://user:***@/db?host=127.0.0.1,::1,localhost&port=1,2,5432"


def test_a_database_serves_one_topic_prefix(books):
    books.write(ownership.bind_to_topics, "live.")
    books.write(ownership.bind_to_topics, "live.")
    with pytest.raises(StoreError, match=r"belongs to the topic prefix 'live\.'"):
        books.write(ownership.bind_to_topics, "")


def test_a_snapshot_does_not_see_what_is_written_meanwhile(books):
    count = select(func.count()).select_from(tables.reading_blocks)
    with books.database.read() as connection:
        assert connection.scalar(count) == 0
        books.meter(*talmud.readings())
        assert connection.scalar(count) == 0
    assert len(books.readings()) == 3


def test_a_stalled_write_loses_its_locks_and_counts_as_an_outage(postgres_url):
    stalling, other = Database(postgres_url, stall_seconds=0.2), Database(postgres_url)

    def take_lock():
        with other.write() as connection:
            lock(connection, "event e1")

    with (
        pytest.raises(Exception, match=r"idle-in-transaction|closed|lost") as caught,
        stalling.write() as connection,
    ):
        lock(connection, "event e1")
        with ThreadPoolExecutor(1) as thread:
            thread.submit(take_lock).result(30)
        connection.scalar(select(1))
    assert is_outage(caught.value)


@pytest.mark.parametrize(("is_older", "pages"), [(True, 16384), (False, 4096)])
def test_sqlite_checkpoints_after_64_mib_whatever_the_files_page_size(is_older, pages, tmp_path):
    path = tmp_path / "fairshed.db"
    if is_older:
        with closing(sqlite3.connect(path)) as older:
            older.executescript("PRAGMA page_size=4096; CREATE TABLE kept (one)")
    with closing(Database(f"sqlite:///{path}")) as database, database.read() as connection:
        assert connection.exec_driver_sql("PRAGMA wal_autocheckpoint").scalar() == pages
