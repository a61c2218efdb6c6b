"""Guards against two deployments, or two workers on SQLite, sharing one database by mistake."""

import fcntl
from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy import Connection, select, update

from fairshed.store.database import Database, StoreError
from fairshed.store.tables import service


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
