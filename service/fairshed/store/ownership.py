"""Guards against two deployments sharing a database or topics, and against two workers on SQLite."""

import fcntl
from collections.abc import Collection, Iterator
from contextlib import contextmanager

from sqlalchemy import Connection, delete, insert, select, update

from fairshed.store.database import Database, StoreError
from fairshed.store.tables import roll_calls, service

_CALL_KEPT_SECONDS = 3600


class TopicsInUse(StoreError):
    """Workers of another database are alive on the topics."""


@contextmanager
def sole_sqlite_worker(database: Database) -> Iterator[None]:
    """A frozen worker would keep SQLite's one write lock from all others, so only one may run."""
    if not database.is_sqlite:
        yield
        return
    try:
        lock_file = open(f"{database.url.database}.lock", "a")  # noqa: SIM115
    except OSError as error:
        raise StoreError(f"cannot write beside {database}: {error.strerror}") from None
    with lock_file:
        try:
            fcntl.flock(lock_file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise StoreError(f"another worker is using {database}: several workers need PostgreSQL") from None
        yield


def bind_to_topics(connection: Connection, prefix: str) -> None:
    connection.execute(update(service).where(service.c.topic_prefix.is_(None)).values(topic_prefix=prefix))
    bound = connection.scalar(select(service.c.topic_prefix))
    if bound != prefix:
        raise StoreError(
            f"this database belongs to the topic prefix {bound!r}, and FAIRSHED_TOPIC_PREFIX is {prefix!r}"
        )


def call(connection: Connection, caller: str, peers: Collection[str], now: float) -> dict[str, bool]:
    """Calls these peers, and takes out the answers so far: by peer, whether it is established."""
    connection.execute(delete(roll_calls).where(roll_calls.c.called_at < now - _CALL_KEPT_SECONDS))
    is_own, established = roll_calls.c.caller == caller, roll_calls.c.peer_is_established
    calls = dict(connection.execute(select(roll_calls.c.peer, established).where(is_own)).all())
    for peer in set(peers) - calls.keys():
        connection.execute(insert(roll_calls).values(caller=caller, peer=peer, called_at=now))
    answers = {peer: answer for peer, answer in calls.items() if answer is not None}
    connection.execute(delete(roll_calls).where(is_own, roll_calls.c.peer.in_(answers)))
    return {peer: answer for peer, answer in answers.items() if peer in peers}


def callers(connection: Connection, peer: str) -> set[str]:
    """Those who wait for this peer's answer."""
    is_open = roll_calls.c.peer_is_established.is_(None)
    return set(connection.scalars(select(roll_calls.c.caller).where(roll_calls.c.peer == peer, is_open)))


def answer(connection: Connection, peer: str, is_established: bool) -> None:
    connection.execute(
        update(roll_calls).where(roll_calls.c.peer == peer).values(peer_is_established=is_established)
    )


def publisher_lease(connection: Connection) -> float | None:
    """It moves on only while a worker of this database is alive."""
    until: float | None = connection.scalar(select(service.c.publisher_until))
    return until
