"""The other events around an event, and whom they share with it."""

from collections.abc import Iterator, Sequence, Set

from sqlalchemy import Connection, case, func, select
from sqlalchemy.sql.elements import KeyedColumnElement

from fairshed.messages import Open, Participant
from fairshed.settlement import OtherEvent, control_meters, is_period, needed_span
from fairshed.store.probes import by_index, each
from fairshed.store.tables import events, meters, participants

_DAY_SECONDS = 86400
_ROWS_PER_PROBE = 8  # looking up one id costs about as much as reading this many in a row


def others(connection: Connection, terms: Open, members: Sequence[Participant]) -> list[OtherEvent]:
    """The uncancelled events that may overlap this one, or whose days may be missing from its baselines."""
    if is_period(terms):
        return []
    start, end = needed_span(terms)
    roster = func.coalesce(events.c.roster_digest, events.c.event_id)
    # A portfolio's events mostly list the same homes, and one of them stands for all.
    stand_in = func.min(events.c.event_id).over(partition_by=(events.c.roster_digest.is_(None), roster))
    nearby = connection.execute(
        select(events.c.starts_at, events.c.ends_at, stand_in)
        .where(events.c.event_id != terms.event_id, ~events.c.cancelled, ~events.c.is_period)
        # An event takes its whole day, also where its hours lie outside the span.
        .where(events.c.starts_at < end + 2 * _DAY_SECONDS, events.c.ends_at > start - 2 * _DAY_SECONDS)
    ).all()
    if not nearby:
        return []
    event_ids = list({event_id for _, _, event_id in nearby})
    own_ids = frozenset(one.participant_id for one in members)
    own_meters = frozenset(meter for one in members for meter in one.meters) | control_meters(terms)
    ids = dict(_shared(connection, event_ids, participants.c.participant_id, own_ids))
    meter_ids = dict(_shared(connection, event_ids, meters.c.meter_id, own_meters))
    return [
        OtherEvent(starts_at, ends_at, ids[event_id], meter_ids[event_id])
        for starts_at, ends_at, event_id in nearby
        if ids[event_id] or meter_ids[event_id]
    ]


def _shared(
    connection: Connection, event_ids: Sequence[str], listed: KeyedColumnElement[str], own: frozenset[str]
) -> Iterator[tuple[str, Set[str]]]:
    """Those of `own` that each event has in `listed`. A much larger roster is probed, and not read."""
    theirs, own_id = listed.table.c.event_id == events.c.event_id, each(connection, list(own))
    probe = select(listed).where(theirs, listed == own_id).correlate_except(listed.table).scalar_subquery()
    # As one text for each event, which no id can break, since none holds a line break.
    all_theirs = select(func.aggregate_strings(listed, "\n")).where(theirs).scalar_subquery()
    only_own = select(func.aggregate_strings(own_id, "\n")).where(probe.is_not(None)).scalar_subquery()
    texts = case((events.c.roster_size <= _ROWS_PER_PROBE * len(own), all_theirs), else_=only_own)
    query = select(events.c.event_id, texts).where(events.c.event_id.in_(select(each(connection, event_ids))))
    with by_index(connection):
        for event_id, text in connection.execute(query.execution_options(yield_per=1)):
            absent = own.difference((text or "").split("\n"))
            yield event_id, own - absent if absent else own
