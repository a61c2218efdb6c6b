"""What each participant has been paid over many events. Published payouts never change, so a sum that
starts from `standing_revisions` may go on in later transactions.
"""

import heapq
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from sqlalchemy import BigInteger, ColumnElement, Connection, and_, exists, func, or_, select

from fairshed.messages import Payout, Settlement
from fairshed.settlement import Span
from fairshed.store.events import opening
from fairshed.store.probes import by_index, each
from fairshed.store.tables import events, outbox, outcomes, payouts

_PAYOUTS_PER_PAGE = 200_000  # bounds a page's work, so very many events make for shorter pages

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
    who, depth = payouts.c.participant_id, min(limit, max(1, _PAYOUTS_PER_PAGE // max(1, len(revisions))))
    sums = select(who, func.sum(payouts.c.amount_minor), func.count()).group_by(who).order_by(who)
    with by_index(connection):
        bound = _first_id_past(connection, [one.outcome_id for one in revisions], after[0], depth)
        sums = sums if bound is None else sums.where(who < bound)
        found = []
        for currency, outcome_ids in by_currency.items():
            query = sums.where(
                payouts.c.outcome_id.in_(select(_each(connection, outcome_ids))),
                who >= after[0] if currency > after[1] else who > after[0],
            )
            rows = connection.execute(query.limit(limit + 1))
            found.append([Total(name, currency, int(amount), count) for name, amount, count in rows])
    totals = list(islice(heapq.merge(*found), limit + 1))
    return totals[:limit], bound is not None or len(totals) > limit


def are_stored(connection: Connection, revisions: Sequence[StandingRevision]) -> bool:
    """False once a backup that lacks one of them has been restored."""
    wanted = select(_each(connection, [one.outcome_id for one in revisions]))
    return connection.scalar(select(func.count()).where(outcomes.c.outcome_id.in_(wanted))) == len(revisions)


def _first_id_past(connection: Connection, outcome_ids: Sequence[int], after: str, depth: int) -> str | None:
    """No revision has more than `depth` payouts between `after` and this id."""
    who = payouts.c.participant_id
    own = select(who).where(
        payouts.c.outcome_id == (outcome_id := _each(connection, outcome_ids)), who > after
    )
    past = own.order_by(who).offset(depth).limit(1).correlate_except(payouts).scalar_subquery()
    ids = select(outcome_id, past.label("past")).subquery()
    bound: str | None = connection.scalar(select(func.min(ids.c.past)))
    return bound


def _each(connection: Connection, outcome_ids: Sequence[int]) -> ColumnElement[int]:
    return each(connection, list(map(str, outcome_ids))).cast(BigInteger)


def _start_paid_for(connection: Connection, outcome_id: int, event_id: str, was_opened: bool) -> int | None:
    first = select(payouts.c.message).where(payouts.c.outcome_id == outcome_id)
    message = connection.scalar(first.order_by(payouts.c.participant_id).limit(1))
    start = Payout.model_validate_json(message).event_start if message else None
    if start is None and was_opened:  # release 0.1 published no start, and knew no amendment
        start = opening(connection, event_id).start
    return None if start is None else int(start.timestamp())


def _payout_count(connection: Connection, outcome_id: int) -> int:
    return connection.execute(select(func.count()).where(payouts.c.outcome_id == outcome_id)).scalar_one()
