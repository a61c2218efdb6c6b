"""Brings a database to this release's schema, or says why it cannot be used."""

import logging
import time
from collections.abc import Iterator
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection

from fairshed.store.database import Database, StoreError, lock
from fairshed.store.migrations import first_readings

log = logging.getLogger(__name__)

# Not Alembic's default name, which another application in the same database may use.
VERSION_TABLE = "fairshed_version"
_PROGRESS_SECONDS = 5


def migrate(database: Database) -> None:
    for _ in migration_steps(database):
        pass


def migration_steps(database: Database) -> Iterator[bool]:
    """Yields between transactions. Any worker can go on from there, and several take turns."""
    with database.write() as connection:
        lock(connection, "migrations")
        if not _is_current(connection, database):
            config = _config()
            config.attributes["connection"] = connection
            command.upgrade(config, "head")
        total = first_readings.count(connection) if first_readings.remain(connection) else None
        if total == 0:
            first_readings.drop(connection)
    if total:
        yield from _move_readings(database, total)


def _move_readings(database: Database, total: int) -> Iterator[bool]:
    log.info("Moving %d readings into blocks. A worker that is stopped goes on where it was", total)
    moved, bucket, reported_at = 0, 0, time.monotonic()
    while True:
        yield True
        with database.write() as connection:
            lock(connection, "migrations")
            if not first_readings.remain(connection):
                break
            count, bucket = first_readings.move_some(connection, bucket)
        moved += count
        if time.monotonic() - reported_at >= _PROGRESS_SECONDS:
            log.info("This worker has moved %d of %d readings into blocks", moved, total)
            reported_at = time.monotonic()
    log.info("All readings are in blocks, and this worker moved %d", moved)


def open_existing(url: str) -> Database:
    """For commands that must neither create nor change a database."""
    database = Database(url, accept_standby=True)
    if database.is_sqlite and not Path(str(database.url.database)).is_file():
        raise StoreError(f"there is no database at {database}: set FAIRSHED_DATABASE_URL to the worker's")
    with database.read() as connection:
        if not _is_current(connection, database) or first_readings.remain(connection):
            raise StoreError(f"{database} is empty or from an older release: start a worker on it first")
    return database


def _is_current(connection: Connection, database: Database) -> bool:
    found = MigrationContext.configure(
        connection, opts={"version_table": VERSION_TABLE}
    ).get_current_revision()
    scripts = ScriptDirectory.from_config(_config())
    if found is not None and found not in {script.revision for script in scripts.walk_revisions()}:
        raise StoreError(f"{database} is from a newer release (schema {found}): upgrade Fairshed")
    return found == scripts.get_current_head()


def _config() -> Config:
    config = Config()
    config.set_main_option("script_location", str(Path(__file__).parent).replace("%", "%%"))
    return config
