"""Connections to PostgreSQL that find the writable server, and notice when it falls silent.

They keep no state between transactions, so a pooler may give each transaction another session.
"""

import time
from collections.abc import Callable
from contextlib import closing
from functools import partial
from typing import Any, TypeVar

import psycopg
from psycopg import OperationalError, pq
from psycopg.abc import ConnDict, PQGen
from psycopg.conninfo import conninfo_attempts, make_conninfo, timeout_from_conninfo
from psycopg.errors import ConnectionTimeout
from sqlalchemy import URL, Engine, create_engine, event

T = TypeVar("T")

_DEFAULTS = {"connect_timeout": "10", "keepalives_idle": "30", "application_name": "fairshed"}
_LAST_CHANCE_SECONDS = 1  # for an answer that set out just before the server was asked about it

# Not libpq's target_session_attrs, which believes the greeting that PgBouncer has kept from an earlier day.
_SESSION = """
    SELECT pg_backend_pid(), pg_is_in_recovery() OR current_setting('default_transaction_read_only')::bool
"""
_IS_WORKING = """
    SELECT FROM pg_stat_activity
    WHERE pid = %s AND pid <> pg_backend_pid() AND usename = session_user
      AND wait_event_type IS DISTINCT FROM 'Client'
"""


class WatchedConnection(psycopg.Connection[Any]):
    """TCP keepalives miss a proxy or a frozen server whose kernel goes on acknowledging.

    A time limit would end honest statements too. So after `patience_seconds` without a byte, this asks
    `is_working`, and hangs up unless the server is busy on its behalf.
    """

    patience_seconds: float
    is_working: Callable[[], bool] | None = None
    accepts_standby = False
    session_pid = 0  # behind a pooler, that of the current transaction
    _cause: str | None = None

    def begin(self, settings: str = "") -> None:
        """Opens a transaction with `settings`. A server that has stopped taking writes loses its client."""
        if self.is_read_only(settings) and not self.accepts_standby:
            raise self._hang_up("has become a standby, or read-only")

    def is_read_only(self, settings: str = "") -> bool:
        [(self.session_pid, read_only)] = self.execute(settings + _SESSION).set_result(-1).fetchall()
        return bool(read_only)

    def rollback(self) -> None:
        if self._cause:  # else "the connection is closed" would take its place in the log
            raise OperationalError(self._cause)
        super().rollback()

    def wait(self, gen: PQGen[T], *args: Any, **kwargs: Any) -> T:
        return super().wait(self._watched(gen), *args, **kwargs)

    def _watched(self, exchange: PQGen[T]) -> PQGen[T]:
        """psycopg resumes an exchange when the socket is ready, and ten times a second when it is not."""
        deadline, is_last_chance = time.monotonic() + self.patience_seconds, False
        try:
            wanted = next(exchange)
            while True:
                ready = yield wanted
                is_late = not ready and time.monotonic() > deadline
                if is_late and is_last_chance:
                    raise self._hang_up("has fallen silent")
                if ready or is_late:
                    is_last_chance = is_late and not (self.is_working and self.is_working())
                    seconds = _LAST_CHANCE_SECONDS if is_last_chance else self.patience_seconds
                    deadline = time.monotonic() + seconds
                wanted = exchange.send(ready)
        except StopIteration as end:
            result: T = end.value
            return result

    def _hang_up(self, why: str) -> OperationalError:
        self._cause = f"the server at {self.info.host}:{self.info.port} {why}"
        self.close()
        return OperationalError(self._cause)


class _Servers:
    """The hosts of one URL. The one that failed last is tried last, as each try may cost a timeout."""

    def __init__(self, patience_seconds: float, accept_standby: bool) -> None:
        self._patience_seconds = patience_seconds
        self._accept_standby = accept_standby
        self._failed_at: dict[str, float] = {}

    def connect(self, parameters: ConnDict) -> WatchedConnection:
        servers = sorted(conninfo_attempts(parameters), key=lambda one: self._failed_at.get(_address(one), 0))
        causes, standbys = [], []
        for server in servers:
            try:
                if connection := self._open(server, accept_standby=False):
                    self._failed_at.pop(_address(server), None)
                    return connection
                standbys.append(server)
                causes.append(f"{_address(server)} is a standby, or read-only")
            except OperationalError as error:
                causes.append(f"{_address(server)}: {error}")
            self._failed_at[_address(server)] = time.monotonic()
        if self._accept_standby and standbys and (connection := self._open(standbys[0], accept_standby=True)):
            return connection
        raise OperationalError("; ".join(causes))

    def _open(self, server: ConnDict, *, accept_standby: bool) -> WatchedConnection | None:
        connection = _connect(server)
        try:
            if connection.is_read_only() and not accept_standby:
                connection.close()
                return None
            connection.rollback()
        except BaseException:
            connection.close()
            raise
        connection.patience_seconds = self._patience_seconds
        connection.is_working = partial(self._is_working, server, connection)
        connection.accepts_standby = accept_standby
        return connection

    def _is_working(self, server: ConnDict, silent: WatchedConnection) -> bool:
        """Asks the server, on a new connection, what the session of the silent one is doing."""
        try:
            with closing(_connect(server)) as asking:
                asking.autocommit = True
                return asking.execute(_IS_WORKING, [silent.session_pid]).rowcount > 0
        except OperationalError as error:
            # A server that is only out of connections answers a ping. So does a pooler without its server.
            is_direct = silent.session_pid == silent.info.backend_pid
            if is_direct and error.pgconn and not isinstance(error, ConnectionTimeout) and _pings(server):
                return True
        self._failed_at[_address(server)] = time.monotonic()
        return False


def engine(url: URL, *, patience_seconds: float, accept_standby: bool) -> Engine:
    made = create_engine(
        url.set(query={**_DEFAULTS, **url.query}),
        hide_parameters=True,
        pool_pre_ping=True,
        connect_args={"client_encoding": "utf8"},
    )
    servers = _Servers(patience_seconds, accept_standby)
    event.listen(made, "do_connect", lambda _, __, ___, parameters: servers.connect(parameters))
    return made


def _connect(server: ConnDict) -> WatchedConnection:
    parameters: dict[str, Any] = {
        **server,
        "prepare_threshold": None,
    }  # a prepared statement is session state
    connection = WatchedConnection.connect(**parameters)
    connection.patience_seconds = timeout_from_conninfo(server)
    return connection


def _pings(server: ConnDict) -> bool:
    options = {name: value for name, value in server.items() if name != "context"}  # SQLAlchemy's adapters
    return pq.PGconn.ping(make_conninfo("", **options).encode()) == pq.Ping.OK


def _address(server: ConnDict) -> str:
    return f"{server.get('hostaddr') or server.get('host') or 'localhost'}:{server.get('port') or 5432}"
