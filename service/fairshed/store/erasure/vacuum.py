"""Rewrites an SQLite file, whose free pages and log keep what was deleted, also by earlier merges."""

import sqlite3
from contextlib import closing

from fairshed.store.database import Database

_WAIT_SECONDS = 60


def vacuum(database: Database) -> None:
    """Raises `sqlite3.OperationalError` if the disk is full, or a reader keeps the old pages in use."""
    path = str(database.url.database)
    with closing(sqlite3.connect(path, timeout=_WAIT_SECONDS, isolation_level=None)) as connection:
        connection.execute("VACUUM")
        is_blocked, *_ = connection.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()
    if is_blocked:
        raise sqlite3.OperationalError(f"another process has been reading for {_WAIT_SECONDS} seconds")
