"""Where and why the latest records were refused. Their bytes are on the topic alone."""

from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import Connection, delete, insert, select

from fairshed import limits
from fairshed.messages import DeadLetter
from fairshed.store.tables import dead_letters

_OF_THE_MESSAGE = {"topic", "partition", "offset", "reason", "detail", "value_size_bytes"}


class Listed(NamedTuple):
    id: int
    topic: str
    partition: int
    offset: int
    reason: str
    detail: str
    value_size_bytes: int
    created_at: float


def add(connection: Connection, letters: Sequence[DeadLetter], now: float) -> None:
    rows = [
        letter.model_dump(mode="json", include=_OF_THE_MESSAGE) | {"created_at": now}
        for letter in letters[-limits.MAX_LISTED_DEAD_LETTERS :]
    ]
    connection.execute(insert(dead_letters), rows)


def latest(connection: Connection, limit: int, before_id: int | None = None) -> list[Listed]:
    """Newest first."""
    query = select(dead_letters).order_by(dead_letters.c.id.desc()).limit(limit)
    if before_id is not None:
        query = query.where(dead_letters.c.id < before_id)
    return list(map(Listed._make, connection.execute(query)))


def forget_old(connection: Connection) -> None:
    newest_first = select(dead_letters.c.id).order_by(dead_letters.c.id.desc())
    first_too_old = newest_first.offset(limits.MAX_LISTED_DEAD_LETTERS).limit(1).scalar_subquery()
    connection.execute(delete(dead_letters).where(dead_letters.c.id <= first_too_old))
