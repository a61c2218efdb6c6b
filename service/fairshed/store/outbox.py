"""What is waiting to be published, and the publisher's lease and receipt."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple
from uuid import uuid4

from sqlalchemy import Connection, and_, delete, func, insert, or_, select, update

from fairshed import limits
from fairshed.messages import DeadLetter, Refusal
from fairshed.messages.headers import Headers, for_dead_letter
from fairshed.store import dead_letters, offsets
from fairshed.store.database import Superseded
from fairshed.store.offsets import Positions, Record
from fairshed.store.tables import outbox, outcomes, requests, service

_BATCH_MESSAGES = 2000
_BATCH_DEAD_LETTER_BYTES = 8_000_000


class Refused(NamedTuple):
    record: Record
    refusal: Refusal


class QueuedOutcome(NamedTuple):
    outcome_id: int
    event_id: str
    message: str
    payout_count: int
    requested_at: float
    headers: Headers


@dataclass(frozen=True)
class Batch:
    """What one Kafka transaction carries. A revision is never split, so consumers see all of it or none."""

    batch_id: str
    outcomes: Sequence[QueuedOutcome]
    dead_letters: Sequence[tuple[bytes | None, bytes, Headers]]


@dataclass(frozen=True)
class Progress:
    receipt: str | None
    in_doubt: str | None  # the batch that was claimed and never marked as sent
    published_to: Positions  # of each output partition, the offset of the last commit marker
    reconciling: bool


def add_outcome(connection: Connection, outcome_id: int, message_count: int, now: float) -> None:
    connection.execute(
        insert(outbox).values(outcome_id=outcome_id, message_count=message_count, created_at=now)
    )


def add_dead_letters(connection: Connection, refused: Sequence[Refused], now: float) -> None:
    if not refused:
        return
    letters = [DeadLetter.of(one.topic, one.partition, one.offset, one.value, why) for one, why in refused]
    rows = [
        {
            "key": record.key and record.key[: limits.MAX_DEAD_LETTER_KEY_BYTES],
            "value": letter.model_dump_json().encode(),
            "headers": for_dead_letter(record.headers),
            "message_count": 1,
            "created_at": now,
        }
        for (record, _), letter in zip(refused, letters, strict=True)
    ]
    connection.execute(insert(outbox), rows)
    dead_letters.add(connection, letters, now)


def lead(connection: Connection, token: str, now: float, seconds: float) -> bool:
    """Takes or renews the publisher's lease."""
    holder = service.c.publisher_token
    taken = connection.execute(
        update(service)
        .where(or_(holder.is_(None), holder == token, service.c.publisher_until < now))
        .values(publisher_token=token, publisher_until=now + seconds)
    )
    return taken.rowcount == 1


def keep_lead(connection: Connection, token: str, until: float) -> None:
    """Never takes the lease anew: whoever lost it for a moment must start over, and look at Kafka again."""
    kept = connection.execute(
        update(service).where(service.c.publisher_token == token).values(publisher_until=until)
    )
    if not kept.rowcount:
        raise Superseded("another worker publishes now, or the database was restored")


def resign(connection: Connection, token: str) -> None:
    connection.execute(update(service).where(service.c.publisher_token == token).values(publisher_token=None))


def progress(connection: Connection) -> Progress:
    row = connection.execute(select(service)).one()
    in_doubt = connection.scalar(select(outbox.c.batch_id).where(outbox.c.batch_id.is_not(None)).limit(1))
    return Progress(row.receipt, in_doubt, offsets.from_json(row.published_to), row.reconciling)


def require_lead(connection: Connection, token: str, receipt: str | None) -> None:
    """Locks the publisher's row. Another receipt there means that a backup was restored under our feet."""
    row = connection.execute(select(service.c.publisher_token, service.c.receipt).with_for_update()).one()
    if tuple(row) != (token, receipt):
        raise Superseded("another worker publishes now, or the database was restored")


def needs_attention(connection: Connection, receipt: str | None) -> bool:
    """A read, so that an idle publisher writes nothing."""
    has_rows = connection.scalar(select(outbox.c.id).limit(1)) is not None
    return has_rows or connection.scalar(select(service.c.receipt)) != receipt


def claim(connection: Connection, token: str, receipt: str | None) -> Batch | None:
    """Outcomes go first and alone, so that neither many dead letters nor an unsendable one delays money."""
    require_lead(connection, token, receipt)
    connection.execute(update(outbox).where(outbox.c.batch_id.is_not(None)).values(batch_id=None))
    ids = _first_ids(connection, outcome=True) or _first_ids(connection, outcome=False)
    if not ids:
        return None
    batch_id = uuid4().hex
    connection.execute(update(outbox).where(outbox.c.id.in_(ids)).values(batch_id=batch_id))
    in_batch = outbox.c.batch_id == batch_id
    answers = and_(
        requests.c.event_id == outcomes.c.event_id, requests.c.request_key == outcomes.c.request_key
    )
    queued = connection.execute(
        select(outcomes.c.outcome_id, outcomes.c.event_id, outcomes.c.message)
        .add_columns(outbox.c.message_count - 1, requests.c.sent_at, requests.c.headers)
        .select_from(
            outbox.join(outcomes, outcomes.c.outcome_id == outbox.c.outcome_id).join(requests, answers)
        )
        .where(in_batch)
        .order_by(outbox.c.id)
    ).all()
    letters = connection.execute(
        select(outbox.c.key, outbox.c.value, outbox.c.headers)
        .where(in_batch, outbox.c.outcome_id.is_(None))
        .order_by(outbox.c.id)
    )
    return Batch(batch_id, list(map(QueuedOutcome._make, queued)), letters.all())


def mark_sent(
    connection: Connection, token: str, receipt: str | None, batch_id: str, reached: Positions
) -> None:
    require_lead(connection, token, receipt)
    if not connection.execute(delete(outbox).where(outbox.c.batch_id == batch_id)).rowcount:
        raise Superseded("the database does not know the batch that was just published: it was restored")
    published_to = {**progress(connection).published_to, **reached}
    connection.execute(update(service).values(receipt=batch_id, published_to=offsets.to_json(published_to)))
    dead_letters.forget_old(connection)  # here, where there is one writer


def _first_ids(connection: Connection, *, outcome: bool) -> list[int]:
    """The oldest rows of one kind, up to the batch's size but at least one."""
    if outcome:
        kind, size, room = outbox.c.outcome_id.is_not(None), outbox.c.message_count + 0, _BATCH_MESSAGES
    else:
        kind, size, room = (
            outbox.c.outcome_id.is_(None),
            func.length(outbox.c.value) + func.coalesce(func.length(outbox.c.headers), 0),
            _BATCH_DEAD_LETTER_BYTES,
        )
    ids: list[int] = []
    rows = connection.execute(
        select(outbox.c.id, size).where(kind).order_by(outbox.c.id).limit(_BATCH_MESSAGES)
    )
    for row_id, row_size in rows.all():
        room -= row_size
        if ids and room < 0:
            break
        ids.append(row_id)
    return ids
