"""Sorts a file's rows by meter on disk, so that memory holds one meter at a time."""

import marshal
import sqlite3
from collections.abc import Hashable, Iterator
from contextlib import closing, contextmanager
from typing import Any

from fairshed.files.bounds import MAX_METER_ROWS
from fairshed.files.errors import Fault


class Spool:
    """Chunks of plain tuples, lists, text and numbers, filed under keys and read back in order."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database
        self._numbers: dict[Hashable, int] = {}
        self._rows: list[int] = []
        database.executescript(
            "PRAGMA journal_mode = OFF;"
            "PRAGMA cache_size = -512;"  # in KiB
            "CREATE TABLE chunk (key INTEGER, body BLOB);"
            "CREATE INDEX chunk_by_key ON chunk (key);"
        )

    def put(self, chunk: object) -> int:
        """Stores a chunk under no key, for `get`."""
        return self._insert(None, chunk)

    def get(self, ticket: int) -> Any:
        (body,) = self._database.execute("SELECT body FROM chunk WHERE rowid = ?", (ticket,)).fetchone()
        return marshal.loads(body)

    def add(self, key: Hashable, chunk: object, rows: int, line: int | None) -> None:
        number = self._numbers.setdefault(key, len(self._numbers))
        if number == len(self._rows):
            self._rows.append(0)
        self._rows[number] += rows
        if self._rows[number] > MAX_METER_ROWS:
            raise Fault(line, f"one meter has more than {MAX_METER_ROWS:,} rows: split the file by date")
        self._insert(number, chunk)

    def chunks(self, key: Hashable) -> Iterator[Any]:
        query = "SELECT body FROM chunk WHERE key = ? ORDER BY rowid"
        for (body,) in self._database.execute(query, (self._numbers.get(key),)):
            yield marshal.loads(body)

    def _insert(self, number: int | None, chunk: Any) -> int:
        cursor = self._database.execute("INSERT INTO chunk VALUES (?, ?)", (number, marshal.dumps(chunk)))
        return cursor.lastrowid or 0


@contextmanager
def open_spool() -> Iterator[Spool]:
    """SQLite keeps a nameless database in memory while it is small, and leaves no file behind."""
    try:
        with closing(sqlite3.connect("", check_same_thread=False)) as database:
            yield Spool(database)
    except sqlite3.OperationalError as error:
        raise Fault(None, f"cannot sort the rows in a temporary file ({error}): see TMPDIR") from None
