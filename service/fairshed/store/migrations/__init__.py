"""Brings a database to this release's schema, or says why it cannot be used."""

from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection

from fairshed.store.database import Database, StoreError, lock

# Not Alembic's default name, which another application in the same database may use.
VERSION_TABLE = "fairshed_version"


def migrate(database: Database) -> None:
    with database.write() as connection:
        lock(connection, "migrations")
        if not _is_current(connection, database):
            config = _config()
            config.attributes["connection"] = connection
            command.upgrade(config, "head")


def open_existing(url: str) -> Database:
    """For commands that must neither create nor change a database."""
    database = Database(url, accept_standby=True)
    if database.is_sqlite and not Path(str(database.url.database)).is_file():
        raise StoreError(f"there is no database at {database}: set FAIRSHED_DATABASE_URL to the worker's")
    with database.read() as connection:
        if not _is_current(connection, database):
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
