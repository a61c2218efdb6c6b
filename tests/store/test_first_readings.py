"""Migration 0002, and the move of a released database's readings into blocks."""

import logging
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from fractions import Fraction
from itertools import pairwise

import pytest
from alembic import command
from sqlalchemy import MetaData, Table, insert

from fairshed.store import migrations, readings
from fairshed.store.database import Database, StoreError
from fairshed.store.migrations import first_readings, migrate, migration_steps, open_existing
from tests.release.conftest import release  # noqa: F401
from tests.store.runs import Run, plain
from tests.support.waiting import wait_until

START = 1_784_160_000
METERS = ["a", "zähler", "it's"]
TEXTS = ["0.250", "", ",1,,,2,", "1E+3,-0,0E-10", "5.551115123125783E-17", "-" + "9" * 12 + "." + "9" * 40]
COUNT = 36

KILLED_AT_A_COMMIT = """
import os, sys
from sqlalchemy import Engine, event
from fairshed.store.database import Database
from fairshed.store.migrations import first_readings, migrate

def migrate_until(fatal_commit):
    commits = iter(range(1, 1000))
    event.listen(Engine, "commit", lambda _: next(commits) == fatal_commit and os.kill(os.getpid(), 9))
    migrate(Database(sys.argv[1]))
    os._exit(0)

first_readings._ROWS_PER_STEP = 10
for fatal_commit in map(int, sys.argv[2:]):
    child = os.fork() or migrate_until(fatal_commit)
    print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
"""

RELEASED_WORKER = """
import sys
from fairshed.store import migrations, readings
from fairshed.store.database import Database

database = Database(sys.argv[1])
for use in (
    lambda connection: readings.add(connection, [(0, "m", 0, 60, 60, "1", 0, 0, 0, 0, 0)]),
    lambda connection: list(readings.Lookup(connection)(["m"], [(0, 60)])),
    lambda connection: migrations._is_current(connection, database),
):
    try:
        with database.write() as connection:
            print("it worked:", use(connection))
    except Exception as error:
        print(str(error).splitlines()[0])
"""


def old_row(number):
    """Each meter's runs overlap, and the later the number, the earlier the record."""
    kwh, minutes = TEXTS[number // 3 % len(TEXTS)], (15, 1440)[number % 2]
    seconds = 60 * minutes * (kwh.count(",") + 1)
    first, width = (0, 3600) if seconds <= 3600 else (2 * 10**8, 32 * 86_400)
    place = 1000 - number // 12, 5 - number // 6 % 2, 2**40 - number
    head = first + START // width, METERS[number % 3], START, START + seconds, 60 * minutes
    return *head, kwh, 2**63 - 1 - number, number % 5 == 0, *place


def add_old_rows(connection, numbers):
    table = Table("readings", MetaData(), autoload_with=connection)
    connection.execute(insert(table).values([old_row(number) for number in numbers]))


def at_first_schema(url):
    database = Database(url)
    with database.write() as connection:
        config = migrations._config()
        config.attributes["connection"] = connection
        command.upgrade(config, "0001")
        add_old_rows(connection, range(COUNT))
    return database


@pytest.fixture
def old(database_url):
    with closing(at_first_schema(database_url)) as database:
        yield database


def assert_all_moved(database, count=COUNT):
    expected = []
    for _, meter_id, start, end, _, kwh, version, estimated, stamp, _, _ in map(old_row, range(count)[::-1]):
        values = tuple(Fraction(one) if one else None for one in kwh.split(","))
        expected.append(Run(meter_id, start, end, values, version, estimated, stamp))
    with database.read() as connection:
        found = plain(METERS, readings.Lookup(connection)(METERS, [(START, START + 1)]))
        assert not first_readings.remain(connection)
    assert sorted(found, key=lambda run: run.meter_id) == sorted(expected, key=lambda run: run.meter_id)


@pytest.mark.parametrize("bound", ["_ROWS_PER_STEP", "_VALUES_PER_STEP"])
def test_readings_move_whole_in_bounded_steps_that_are_logged(old, monkeypatch, caplog, bound):
    monkeypatch.setattr(first_readings, bound, 5)
    monkeypatch.setattr(migrations, "_PROGRESS_SECONDS", 0)
    with caplog.at_level(logging.INFO, migrations.__name__):
        migrate(old)
    progress = [record.args for record in caplog.records if record.msg.startswith("This worker has moved")]
    moved = [0, *(so_far for so_far, _ in progress)]
    assert progress[-1] == (COUNT, COUNT)
    assert max(b - a for a, b in pairwise(moved)) <= 5
    assert_all_moved(old)


def test_a_kill_before_any_commit_loses_and_doubles_nothing(old, database_url):
    # Two die in and after the change of schema. Four more make some way first, the last as far as the drop.
    argv = [sys.executable, "-c", KILLED_AT_A_COMMIT, database_url, "1", "2", *["3"] * 3, "4", "2"]
    old.close()
    codes = subprocess.run(argv, stdout=subprocess.PIPE, check=True).stdout.split()
    assert list(map(int, codes)) == [-signal.SIGKILL] * 6 + [0]
    assert_all_moved(old)


def test_no_command_reads_a_database_whose_readings_are_half_moved(old, database_url):
    next(migration_steps(old))
    with pytest.raises(StoreError, match="start a worker on it first"):
        open_existing(database_url)


def test_a_damaged_reading_stops_the_move_and_is_named(old):
    with old.write() as connection:
        connection.exec_driver_sql("UPDATE readings SET kwh = '1,x' WHERE meter_id = 'a'")
    with pytest.raises(StoreError, match=f"damaged reading: meter 'a', starts_at {START}"):
        migrate(old)
    with old.read() as connection:
        assert first_readings.count(connection) == COUNT


def test_workers_that_start_together_wait_for_a_released_one_and_move_its_last_batch(
    postgres_url, monkeypatch
):
    monkeypatch.setattr(first_readings, "_ROWS_PER_STEP", 3)
    waiting = "SELECT count(*) FROM pg_locks JOIN pg_database d ON d.oid = database "
    waiting += "WHERE NOT granted AND datname = current_database()"
    with closing(at_first_schema(postgres_url)) as database, ThreadPoolExecutor(3) as threads:
        with database.write() as connection:
            add_old_rows(connection, [COUNT])
            workers = [threads.submit(migrate, database) for _ in range(3)]
            wait_until(lambda: connection.exec_driver_sql(waiting).scalar() == 3, "three waiting workers")
        for worker in workers:
            worker.result()
        assert_all_moved(database, COUNT + 1)


def test_a_released_worker_cannot_write_read_or_start_once_the_move_has_begun(old, database_url, release):  # noqa: F811
    next(migration_steps(old))
    writing, reading, starting = release.python("-c", RELEASED_WORKER, database_url).splitlines()
    for answer in (writing, reading):
        assert "no such table: readings" in answer or '"readings" does not exist' in answer
    assert "is from a newer release" in starting
