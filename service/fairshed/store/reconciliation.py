"""Makes a restored or replaced store agree with what is already on the output topics.

What was published is the truth. Each step may be repeated, so a worker can die anywhere between
`begin` and `finish`.
"""

from collections.abc import Iterable, Mapping
from uuid import uuid4

from sqlalchemy import Connection, delete, select, update

from fairshed.messages import Payout, Settlement
from fairshed.settlement import Line
from fairshed.store import offsets, outcomes, requests
from fairshed.store.events import lock_event
from fairshed.store.offsets import Positions
from fairshed.store.tables import events, outbox, payouts, service
from fairshed.store.tables import outcomes as outcome_rows

Revision = tuple[str, int]


def begin(connection: Connection) -> None:
    """Stops all settling: an answer under way may rest on a history that is about to change."""
    connection.execute(update(service).values(reconciling=True))
    connection.execute(
        update(events).where(events.c.lease_token.is_not(None)).values(lease_token=None, lease_until=None)
    )


def checkpoint(connection: Connection) -> str:
    """Leaves a new mark in the receipt's place, so that the next step notices a restore in between."""
    mark = f"reconciling-{uuid4().hex}"
    connection.execute(update(service).values(receipt=mark))
    return mark


def adopt_settlement(connection: Connection, message: str, now: float) -> None:
    """Called for each published settlement, in each event's order."""
    published = Settlement.model_validate_json(message)
    lock_event(connection, published.event_id)
    unsent = set(connection.scalars(select(outbox.c.outcome_id).where(outbox.c.outcome_id.is_not(None))))
    history = outcomes.history(connection, published.event_id)
    sent = [known.settlement for known in history if known.outcome_id not in unsent]
    if any(_same_answer(known, published) for known in sent):
        return
    waiting = [known for known in history if known.outcome_id in unsent]
    if waiting and waiting[0].settlement == published:
        connection.execute(delete(outbox).where(outbox.c.outcome_id == waiting[0].outcome_id))
        return
    _discard(connection, published.event_id, [known.outcome_id for known in waiting])
    outcomes.add(connection, outcomes.new_id(), message, now, adopted=True)


def adopted_revisions(connection: Connection) -> dict[Revision, int]:
    rows = connection.execute(
        select(outcome_rows.c.event_id, outcome_rows.c.revision, outcome_rows.c.outcome_id).where(
            outcome_rows.c.adopted, outcome_rows.c.revision.is_not(None)
        )
    )
    return {(event_id, revision): outcome_id for event_id, revision, outcome_id in rows}


def adopt_payouts(connection: Connection, messages: Iterable[str], adopted: Mapping[Revision, int]) -> None:
    by_outcome: dict[int, dict[str, Line]] = {}
    for message in messages:
        payout = Payout.model_validate_json(message)
        if (outcome_id := adopted.get((payout.event_id, payout.revision))) is not None:
            row = Line(payout.participant_id, payout.amount_minor, message, None)
            by_outcome.setdefault(outcome_id, {}).setdefault(payout.participant_id, row)
    for outcome_id, rows in by_outcome.items():
        known = set(
            connection.scalars(
                select(payouts.c.participant_id).where(
                    payouts.c.outcome_id == outcome_id, payouts.c.participant_id.in_(list(rows))
                )
            )
        )
        outcomes.add_payouts(connection, outcome_id, [row for one, row in rows.items() if one not in known])


def discard_unsent(connection: Connection) -> None:
    """For when part of the output topics is gone: any of these may have been published before."""
    unsent = connection.execute(
        select(outcome_rows.c.event_id, outcome_rows.c.outcome_id)
        .join(outbox, outbox.c.outcome_id == outcome_rows.c.outcome_id)
        .order_by(outcome_rows.c.event_id)
    ).all()
    for event_id, outcome_id in unsent:
        lock_event(connection, event_id)
        _discard(connection, event_id, [outcome_id])


def finish(connection: Connection, receipt: str | None, published_to: Positions) -> None:
    connection.execute(update(outbox).where(outbox.c.batch_id.is_not(None)).values(batch_id=None))
    connection.execute(
        update(service).values(reconciling=False, receipt=receipt, published_to=offsets.to_json(published_to))
    )


def _same_answer(one: Settlement, other: Settlement) -> bool:
    same_revision = one.revision is not None and one.revision == other.revision
    return same_revision or outcomes.key_of(one) == outcomes.key_of(other)


def _discard(connection: Connection, event_id: str, outcome_ids: Iterable[int]) -> None:
    for outcome_id in outcome_ids:
        connection.execute(delete(outbox).where(outbox.c.outcome_id == outcome_id))
        outcomes.remove(connection, outcome_id)
    requests.refresh(connection, event_id)
