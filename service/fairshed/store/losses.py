"""Records that Kafka dropped before the store had them. A loss holds every request until it is accepted."""

from dataclasses import dataclass

from sqlalchemy import Connection, insert, or_, select, update

from fairshed.store.offsets import Partition
from fairshed.store.tables import losses, requests


@dataclass(frozen=True)
class Loss:
    topic: str
    partition: int
    expected_offset: int
    resumed_offset: int
    is_output: bool
    detected_at: float
    accepted_at: float | None

    def __str__(self) -> str:
        place = f"{self.topic}[{self.partition}]"
        if self.resumed_offset > self.expected_offset:
            return f"{place} no longer holds offsets {self.expected_offset} to {self.resumed_offset - 1}"
        return f"{place} ends before offset {self.expected_offset}: it was truncated or created anew"


_ALL = select(*[column for column in losses.c if column is not losses.c.id]).order_by(losses.c.id)


def record(
    connection: Connection, where: Partition, expected: int, resumed: int, now: float, *, is_output: bool
) -> Loss:
    loss = Loss(*where, expected, resumed, is_output, now, None)
    connection.execute(insert(losses).values(vars(loss)))
    # A barrier may lie past the end of a truncated partition, where it would never be reached.
    connection.execute(update(requests).where(requests.c.pending).values(barrier=None, barrier_at=None))
    return loss


def every(connection: Connection) -> list[Loss]:
    return [Loss(*row) for row in connection.execute(_ALL)]


def unaccepted(connection: Connection) -> list[Loss]:
    return [Loss(*row) for row in connection.execute(_ALL.where(losses.c.accepted_at.is_(None)))]


def holding(connection: Connection, sent_at: float) -> Loss | None:
    """A loss that had not been accepted when a request was sent, if there is one."""
    unresolved = or_(losses.c.accepted_at.is_(None), losses.c.accepted_at > sent_at)
    row = connection.execute(_ALL.where(unresolved).limit(1)).first()
    return None if row is None else Loss(*row)


def accept(connection: Connection, now: float) -> int:
    return connection.execute(
        update(losses).where(losses.c.accepted_at.is_(None)).values(accepted_at=now)
    ).rowcount
