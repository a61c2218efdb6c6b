"""What each participant has been paid over many events. Published payouts never change, so a sum that
starts from `standing_revisions` may go on in later transactions.
"""

import heapq
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from sqlalchemy import (
    BigInteger,
    ColumnElement,
    Connection,
    Select,
    and_,
    exists,
    func,
    literal,
    or_,
    select,
    true,
    tuple_,
)

from fairshed.messages import Payout, Settlement
from fairshed.settlement import Span
from fairshed.store.events import opening
from fairshed.store.probes import by_index, each
from fairshed.store.tables import events, outbox, outcomes, payouts

_PAYOUTS_PER_PAGE = 200_000  # bounds a page's work, so very many events make for shorter pages

_WHO = payouts.c.participant_id
_later = outcomes.alias()
_IS_LATEST_PUBLISHED = and_(
    outcomes.c.revision.is_not(None),
    ~exists().where(outbox.c.outcome_id == outcomes.c.outcome_id),
    ~exists().where(
        _later.c.event_id == outcomes.c.event_id,
        _later.c.revision > outcomes.c.revision,
        ~exists().where(outbox.c.outcome_id == _later.c.outcome_id),
    ),
)


class StandingRevision(NamedTuple):
    outcome_id: int
    event_id: str
    currency: str
    # One that was read back from Kafka may lack payouts, and its event may be unknown.
    has_all_payouts: bool
    is_dated: bool


class Total(NamedTuple):
    participant_id: str
    currency: str
    amount_minor: int
    event_count: int


def standing_revisions(connection: Connection, span: Span) -> Iterator[StandingRevision]:
    """The latest published revision of each event that starts in the span, by the start that it was paid for.

    An amendment moves no money, so it takes an event to another month only with the next revision.
    Those whose start is not known come too.
    """
    may_have_moved = or_(outcomes.c.adopted, events.c.amendment_count > 0)
    is_within = and_(events.c.starts_at >= span[0], events.c.starts_at < span[1])
    query = (
        select(outcomes.c.outcome_id, outcomes.c.message, outcomes.c.adopted, events.c.starts_at)
        .add_columns(may_have_moved)
        .outerjoin_from(outcomes, events, events.c.event_id == outcomes.c.event_id)
        .where(or_(is_within, may_have_moved), _IS_LATEST_PUBLISHED)
        .order_by(outcomes.c.event_id)
    )
    with connection.execute(query.execution_options(yield_per=1000)) as rows:
        for outcome_id, message, adopted, start, in_doubt in rows:
            revision = Settlement.model_validate_json(message)
            if in_doubt:
                start = _start_paid_for(connection, outcome_id, revision.event_id, start is not None)
            if start is None or span[0] <= start < span[1]:
                is_whole = not adopted or _payout_count(connection, outcome_id) >= revision.participant_count
                yield StandingRevision(
                    outcome_id, revision.event_id, revision.currency, is_whole, start is not None
                )


def page(
    connection: Connection, revisions: Sequence[StandingRevision], after: tuple[str, str], limit: int
) -> tuple[list[Total], bool]:
    """Up to `limit` totals by participant and currency, and whether more follow."""
    by_currency = defaultdict(list)
    for revision in revisions:
        by_currency[revision.currency].append(revision.outcome_id)
    found = []
    with by_index(connection):
        end = _end_of_page(connection, [one.outcome_id for one in revisions], after[0], limit)
        before_end = true() if end is None else end > _WHO
        for currency, outcome_ids in by_currency.items():
            past_start = after[0] <= _WHO if currency > after[1] else after[0] < _WHO
            rows = connection.execute(
                _sums(connection, outcome_ids, past_start & before_end).limit(limit + 1)
            )
            found.append([Total(name, currency, int(amount), count) for name, amount, count in rows])
    totals = list(islice(heapq.merge(*found), limit + 1))
    return totals[:limit], len(totals) > limit or end is not None


def are_stored(connection: Connection, revisions: Sequence[StandingRevision]) -> bool:
    """False once a backup that lacks one of them has been restored."""
    wanted = select(_each(connection, [one.outcome_id for one in revisions]))
    return connection.scalar(select(func.count()).where(outcomes.c.outcome_id.in_(wanted))) == len(revisions)


def _end_of_page(connection: Connection, outcome_ids: Sequence[int], after: str, limit: int) -> str | None:
    """An id before which the revisions have a bounded number of payouts, and some. None for all the rest.

    Two counts give such an id, and the further one wins. That in each revision gets far where they share
    their participants, and that in the whole table where each has its own.
    """
    depth = min(limit, max(1, _PAYOUTS_PER_PAGE // max(1, len(outcome_ids))))
    outcome_id = _each(connection, outcome_ids)
    past = _in_order(_WHO, outcome_id, after).offset(depth).limit(1).correlate_except(payouts)
    ends = select(outcome_id, past.scalar_subquery().label("id")).subquery()
    in_revisions: str | None = connection.scalar(select(func.min(ends.c.id)))
    if in_revisions is None or depth == limit:
        return in_revisions
    in_table = connection.scalar(
        select(_WHO).where(after < _WHO).order_by(_WHO).offset(_PAYOUTS_PER_PAGE).limit(1)
    )
    return in_table and max(in_revisions, in_table)


def _in_order(column: ColumnElement[str], outcome_id: ColumnElement[int], after: str) -> Select[str]:
    """One revision's payouts. Given `=`, PostgreSQL may go through all participants in search of them."""
    key = payouts.c.outcome_id, _WHO
    return select(column).where(tuple_(*key) > tuple_(outcome_id, after), key[0] <= outcome_id).order_by(*key)


def _sums(
    connection: Connection, outcome_ids: Sequence[int], which: ColumnElement[bool]
) -> Select[str, int, int]:
    outcome_id, own = _each(connection, outcome_ids), select(_WHO, payouts.c.amount_minor).where(which)
    if connection.dialect.name == "postgresql":  # the offset makes it go revision by revision, as SQLite does
        ids = select(outcome_id.label("id")).subquery()
        some = own.where(payouts.c.outcome_id == ids.c.id).offset(0).lateral()
        rows = select(some).join_from(ids, some, true()).subquery()
    else:
        rows = own.where(payouts.c.outcome_id.in_(select(outcome_id))).subquery()
    who = rows.c.participant_id
    return select(who, func.sum(rows.c.amount_minor), func.count()).group_by(who).order_by(who)


def _each(connection: Connection, outcome_ids: Sequence[int]) -> ColumnElement[int]:
    return each(connection, list(map(str, outcome_ids))).cast(BigInteger)


def _start_paid_for(connection: Connection, outcome_id: int, event_id: str, was_opened: bool) -> int | None:
    message = connection.scalar(_in_order(payouts.c.message, literal(outcome_id, BigInteger), "").limit(1))
    start = Payout.model_validate_json(message).event_start if message else None
    if start is None and was_opened:  # release 0.1 published no start, and knew no amendment
        start = opening(connection, event_id).start
    return None if start is None else int(start.timestamp())


def _payout_count(connection: Connection, outcome_id: int) -> int:
    return connection.execute(select(func.count()).where(payouts.c.outcome_id == outcome_id)).scalar_one()
