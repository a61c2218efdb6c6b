"""Connections and transactions, alike on SQLite and PostgreSQL."""

import re
import sqlite3
import time
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from itertools import chain, islice
from typing import Any, TypeVar
from urllib.parse import unquote

from sqlalchemy import URL, Connection, Engine, Table, create_engine, event, func, make_url, select
from sqlalchemy.exc import ArgumentError, InterfaceError, OperationalError
from sqlalchemy.exc import TimeoutError as PoolTimeout

T = TypeVar("T")

_LOCK_WAIT_SECONDS = 60
_STANDSTILL_SHARE = 2 / 3  # of a lease: renewed at every third, it outlasts any shorter wait
_SQLITE_ROWS_PER_INSERT = 500
_SQLITE_CHECKPOINT_BYTES = 2**26
_SQLITE_PRAGMAS = (
    "page_size=16384",  # of a new file; storing payouts is slower with 4096
    "journal_mode=WAL",
    "synchronous=FULL",
    "cache_size=-32768",
    "journal_size_limit=134217728",
)
_SEVERAL_HOSTS = re.compile(
    r"(?P<login>postgres[\w+]*://(?:[^@]*@)?)(?P<hosts>[^@/?]*,[^@/?]*)(?P<rest>(?:[/?][^@]*)?)"
)
_POSTGRESQL_TYPES = {bool: "bool", bytes: "bytea", float: "float8", int: "int8", str: "text"}

# The drivers' own errors, which COPY raises unwrapped. By name, since psycopg is optional.
_OUTAGE_ERRORS = {
    "OperationalError",
    "IdleInTransactionSessionTimeout",
    "UndefinedTable",  # while a dump is being restored
    "InternalError_",  # how PostgreSQL reports a write that its disk refused
}


class StoreError(Exception):
    """The database cannot be used as it is, and trying again will not help."""


class Superseded(Exception):
    """The store is not as this step left it: another worker took over, or a backup was restored."""


class Database:
    def __init__(self, url: str, *, stall_seconds: float = 60, accept_standby: bool = False) -> None:
        """PostgreSQL ends a write that stalls for `stall_seconds`, so a frozen worker's locks go.

        A server that is silent for as long is asked whether it still works. With `accept_standby`, a
        read-only server will do where the URL has no other.
        """
        self.url = _parse_url(url)
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        self._stall_seconds = stall_seconds
        self._outage_at: float | None = None
        self._engine = (
            _sqlite_engine(self.url)
            if self.is_sqlite
            else _postgresql_engine(self.url, stall_seconds, accept_standby)
        )

    def __str__(self) -> str:
        hosts = {name: value for name, value in self.url.query.items() if name in ("host", "port")}
        return unquote(self.url.set(drivername=self.url.get_backend_name(), query=hosts).render_as_string())

    @contextmanager
    def write(self) -> Iterator[Connection]:
        limits = (
            f"SET LOCAL idle_in_transaction_session_timeout = {round(self._stall_seconds * 1000)};"
            f"SET LOCAL lock_timeout = {_LOCK_WAIT_SECONDS * 1000};"
        )
        with self._transaction("BEGIN IMMEDIATE" if self.is_sqlite else limits) as connection:
            yield connection

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """A snapshot: whatever is written meanwhile stays out of sight."""
        snapshot = "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY;"
        with self._transaction("BEGIN" if self.is_sqlite else snapshot) as connection:
            yield connection

    def was_out_since(self, moment: float) -> bool:
        """Whether this process has found the database failing or standing still since then."""
        return self._outage_at is not None and self._outage_at >= moment

    @contextmanager
    def _transaction(self, opening: str) -> Iterator[Connection]:
        asked_at = time.monotonic()
        try:
            with self._engine.begin() as connection:
                if self.is_sqlite:
                    connection.exec_driver_sql(opening)
                else:
                    driver: Any = connection.connection.driver_connection
                    driver.begin(opening)
                    if time.monotonic() - asked_at > self._stall_seconds * _STANDSTILL_SHARE:
                        self._outage_at = time.time()
                yield connection
        except Exception as error:
            if is_outage(error):
                self._outage_at = time.time()
            raise

    def close(self) -> None:
        self._engine.dispose()


def is_outage(error: BaseException) -> bool:
    """Whether the database or its disk is at fault, and not the work that was asked of it."""
    if isinstance(error, OperationalError | InterfaceError | PoolTimeout):
        return True
    names = {kind.__name__ for kind in type(getattr(error, "orig", error)).__mro__}
    return not names.isdisjoint(_OUTAGE_ERRORS)


def lock(connection: Connection, name: str) -> None:
    """Holds a named lock until the transaction ends. A write on SQLite excludes all others anyway."""
    if connection.dialect.name == "postgresql":
        connection.execute(select(func.pg_advisory_xact_lock(zlib.crc32(f"fairshed {name}".encode()))))


def insert_rows(connection: Connection, table: Table, rows: Iterable[Sequence[object]]) -> None:
    """The fastest bulk insert of each database. A row has a value for every column, in their order."""
    driver: Any = connection.connection.driver_connection
    if connection.dialect.name == "postgresql":
        with driver.cursor() as cursor, cursor.copy(f"COPY {table.name} FROM STDIN") as copy:
            # Named types spare psycopg a lookup for each value, which is half its work.
            copy.set_types([_POSTGRESQL_TYPES[column.type.python_type] for column in table.columns])
            for row in rows:
                copy.write_row(row)
        return
    for chunk in chunks(rows, _SQLITE_ROWS_PER_INSERT):
        driver.execute(_sqlite_insert(table, len(chunk)), tuple(chain.from_iterable(chunk)))


def chunks(items: Iterable[T], size: int) -> Iterator[list[T]]:
    remaining = iter(items)
    while chunk := list(islice(remaining, size)):
        yield chunk


@cache
def _sqlite_insert(table: Table, row_count: int) -> str:
    row = f"({','.join('?' * len(table.columns))})"
    return f"INSERT INTO {table.name} VALUES {','.join([row] * row_count)}"


def _parse_url(text: str) -> URL:
    expected = "the database URL must be sqlite:///PATH or postgresql://USER:PASSWORD@HOST/NAME"
    try:
        url = _with_hosts_in_query(text)
    except (ArgumentError, ValueError):
        raise StoreError(expected) from None
    if url.get_backend_name() in ("postgresql", "postgres"):
        if "@" in (url.host or ""):  # the rest of the password would be logged as a host name
            raise StoreError("the database URL has an @ in its password, which must be written as %40")
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() != "sqlite":
        raise StoreError(expected)
    if url.database in (None, "", ":memory:"):
        raise StoreError("the SQLite database must be a file: one in memory would forget what was paid")
    return url.set(drivername="sqlite")


def _with_hosts_in_query(text: str) -> URL:
    """SQLAlchemy reads several hosts only as `?host=a,b&port=1,2`, and libpq's usual form is `a:1,b:2`."""
    several = _SEVERAL_HOSTS.fullmatch(text)
    if several is None:
        return make_url(text)
    servers = [make_url(f"postgresql://{one}") for one in several["hosts"].split(",")]
    hosts = ",".join(unquote(one.host or "") for one in servers)
    ports = ",".join(str(one.port or 5432) for one in servers)
    return make_url(several["login"] + several["rest"]).update_query_dict({"host": hosts, "port": ports})


def _sqlite_engine(url: URL) -> Engine:
    engine = create_engine(
        url,
        hide_parameters=True,
        max_overflow=30,
        connect_args={"timeout": _LOCK_WAIT_SECONDS, "check_same_thread": False},
    )

    @event.listens_for(engine, "connect")
    def configure(driver: sqlite3.Connection, _: object) -> None:
        driver.isolation_level = None  # Database says BEGIN itself
        for pragma in _SQLITE_PRAGMAS:
            driver.execute(f"PRAGMA {pragma}")
        (page_bytes,) = driver.execute("PRAGMA page_size").fetchone()  # an older file keeps its own
        driver.execute(f"PRAGMA wal_autocheckpoint={_SQLITE_CHECKPOINT_BYTES // page_bytes}")

    return engine


def _postgresql_engine(url: URL, patience_seconds: float, accept_standby: bool) -> Engine:
    try:
        from fairshed.store import postgresql
    except ImportError:
        raise StoreError("PostgreSQL needs its driver: install Fairshed with the `postgres` extra") from None
    try:
        return postgresql.engine(url, patience_seconds=patience_seconds, accept_standby=accept_standby)
    except (ArgumentError, ValueError):
        raise StoreError("the database URL must give each of its hosts one port, as a number") from None
