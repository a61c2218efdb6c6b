"""The answers to requests: settlements, their payouts, and the frozen inputs behind them."""

import secrets
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from sqlalchemy import Connection, Select, delete, func, insert, select

from fairshed.messages import Settlement
from fairshed.settlement import Line, Outcome, Request, Standing
from fairshed.store import leases, outbox, requests
from fairshed.store.database import Superseded, insert_rows
from fairshed.store.leases import Lease
from fairshed.store.probes import by_index
from fairshed.store.tables import frozen_pages, outcomes, payouts


class HistoryIncomplete(Exception):
    """A revision that was read back from Kafka lacks payouts, so no adjustment can be worked out from it."""


@dataclass(frozen=True)
class StoredOutcome:
    outcome_id: int
    settlement: Settlement
    created_at: float
    adopted: bool
    overview: str | None


def rows_of(outcome: Outcome) -> list[Line]:
    """Serialises the payouts ahead of the transaction, and makes the last check before money is stored."""
    rows = list(outcome.lines)
    paid_minor = sum(row.amount_minor for row in rows)
    if paid_minor != (outcome.settlement.total_minor or 0):
        raise ArithmeticError(f"the payouts add up to {paid_minor}, not {outcome.settlement.total_minor}")
    return rows


def commit(
    connection: Connection,
    lease: Lease,
    outcome: Outcome,
    rows: Sequence[Line],
    pages: Iterable[bytes],
    now: float,
) -> None:
    """Writes an outcome with its outbox row, unless the lease or the request has gone meanwhile."""
    outcome_id = new_id()
    # The bulk goes in before any lock is taken, so a worker that freezes here blocks nobody.
    add_payouts(connection, outcome_id, rows)
    insert_rows(connection, frozen_pages, ((outcome_id, number, page) for number, page in enumerate(pages)))
    leases.release(connection, lease)
    request = requests.find(connection, lease.event_id, lease.request_key)
    if request is None or not request.pending:
        raise Superseded(f"the event {lease.event_id!r} no longer waits for this answer")
    add(connection, outcome_id, outcome.settlement.model_dump_json(), now, overview=outcome.overview)
    outbox.add_outcome(connection, outcome_id, len(rows) + 1, now)


def new_id() -> int:
    """Random, so that a restored database never gives an id to another outcome."""
    return secrets.randbits(63)


def key_of(settlement: Settlement) -> str:
    return requests.key_of(Request(settlement.trigger, settlement.request_id))


def add(
    connection: Connection,
    outcome_id: int,
    message: str,
    now: float,
    *,
    overview: str | None = None,
    adopted: bool = False,
) -> None:
    settlement = Settlement.model_validate_json(message)
    last = select(func.max(outcomes.c.position)).where(outcomes.c.event_id == settlement.event_id)
    connection.execute(
        insert(outcomes).values(
            outcome_id=outcome_id,
            event_id=settlement.event_id,
            position=(connection.scalar(last) or 0) + 1,
            request_key=key_of(settlement),
            revision=settlement.revision,
            status=settlement.status,
            created_at=now,
            adopted=adopted,
            message=message,
            overview=overview,
        )
    )
    requests.refresh(connection, settlement.event_id)


def add_payouts(connection: Connection, outcome_id: int, rows: Iterable[Line]) -> None:
    insert_rows(connection, payouts, ((outcome_id, *row) for row in rows))


def remove(connection: Connection, outcome_id: int) -> None:
    for table in (payouts, frozen_pages, outcomes):
        connection.execute(delete(table).where(table.c.outcome_id == outcome_id))


def history(connection: Connection, event_id: str) -> list[StoredOutcome]:
    """The event's outcomes, oldest first."""
    rows = connection.execute(
        select(outcomes).where(outcomes.c.event_id == event_id).order_by(outcomes.c.position)
    )
    return [
        StoredOutcome(
            row.outcome_id,
            Settlement.model_validate_json(row.message),
            row.created_at,
            row.adopted,
            row.overview,
        )
        for row in rows
    ]


def standing(connection: Connection, earlier: Sequence[StoredOutcome]) -> Standing | None:
    """What the last revision among `earlier` entitles each participant to."""
    for outcome in reversed(earlier):
        summary = outcome.settlement
        if summary.revision is None:
            continue
        query = select(payouts.c.participant_id, payouts.c.amount_minor).where(
            payouts.c.outcome_id == outcome.outcome_id
        )
        amounts = {row.participant_id: row.amount_minor for row in connection.execute(query)}
        if len(amounts) < summary.participant_count or sum(amounts.values()) != summary.total_minor:
            raise HistoryIncomplete(f"only {len(amounts)} payouts of revision {summary.revision} are known")
        return Standing(summary.revision, amounts)
    return None


def payout_page(connection: Connection, outcome_id: int, after: str, limit: int) -> list[Line]:
    """Payouts in id order, from the first whose participant comes after `after`."""
    query = _page(outcome_id, after, limit).add_columns(*[payouts.c[name] for name in Line._fields[1:]])
    with by_index(connection, in_order=True):
        return list(map(Line._make, connection.execute(query)))


def message_page(
    connection: Connection, outcome_id: int, after: str, limit: int
) -> list[tuple[bytes, bytes]]:
    """The same page, as Kafka's keys and values."""
    query = _page(outcome_id, after, limit).add_columns(payouts.c.message)
    with by_index(connection, in_order=True):
        return [(key.encode(), value.encode()) for key, value in connection.execute(query).all()]


def _page(outcome_id: int, after: str, limit: int) -> Select[str]:
    who = payouts.c.participant_id
    return select(who).where(payouts.c.outcome_id == outcome_id, who > after).order_by(who).limit(limit)


def all_payouts(connection: Connection, outcome_id: int) -> Iterator[Line]:
    after = ""
    while page := payout_page(connection, outcome_id, after, 5000):
        yield from page
        after = page[-1].participant_id


def frozen(connection: Connection, outcome_id: int) -> list[bytes]:
    query = select(frozen_pages.c.content).where(frozen_pages.c.outcome_id == outcome_id)
    return list(connection.scalars(query.order_by(frozen_pages.c.page)))
