"""Which events and meters an erasure touches, which meters it spares, and when it must not go on."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence, Set
from functools import cache
from typing import NamedTuple

from sqlalchemy import Connection, select

from fairshed.messages import Open, Payout
from fairshed.settlement.event import control_meters, has_baselines, is_period, window_of
from fairshed.settlement.snapshots import Snapshot, UnreadablePages
from fairshed.store import readings, remnants
from fairshed.store.database import chunks
from fairshed.store.events import opening
from fairshed.store.members import Member, members_of
from fairshed.store.probes import by_index
from fairshed.store.tables import events, frozen_pages, meters, outcomes, participants, payouts
from fairshed.store.tables import replaced_participants as replaced

_EVENTS_NAMED = 20
_IDS_PER_QUERY = 5000


class CannotErase(Exception):
    """The operator has to do something first."""


class Use(NamedTuple):
    """A meter of the participant under someone else."""

    meter_id: str
    event_id: str
    participant_id: str | None  # None for the control group
    may_settle: bool  # false once the event is cancelled, or an amendment has taken the meter off it


class Scope(NamedTuple):
    event_ids: Sequence[str]  # that list the participant, or once did
    meter_ids: Set[str]  # whose readings go
    uses: Sequence[Use]  # by meter. One that may settle spares it.
    step_minutes: Mapping[str, Set[int]]  # in which each event is measured today, also by the periods


class _Event(NamedTuple):
    terms: Open
    state: str
    cancelled: bool
    amendment_count: int


def scope_of(connection: Connection, participant_id: str) -> Scope:
    columns = events.c.event_id, *(events.c[name] for name in _Event._fields)
    known = {
        event_id: _Event(Open.model_validate_json(terms), *rest)
        for event_id, terms, *rest in connection.execute(select(*columns))
    }
    today, former = _entries(connection, participant_id)
    own_meters = {
        meter_id
        for event_id, entry in (*today.items(), *former)
        if entry.meter_ids or not is_period(known[event_id].terms)  # a period's default names no real meter
        for meter_id in entry.meters
    } or {participant_id}
    # A request that waits is answered from the roster that it came under.
    listing = today.keys() | {event_id for event_id, _ in former if known[event_id].state == "closing"}
    obstacles = [
        f"{event_id!r} {why}"
        for event_id in sorted(listing)
        if (why := _obstacle(connection, known[event_id], participant_id, own_meters))
    ]
    if obstacles:
        more = f"; and {len(obstacles) - _EVENTS_NAMED:,} more" if len(obstacles) > _EVENTS_NAMED else ""
        raise CannotErase(
            f"{participant_id!r} is in an unsettled event: {'; '.join(obstacles[:_EVENTS_NAMED])}{more}. "
            "Settle or cancel it, or withdraw the participant, and erase again"
        )
    uses = sorted(set(_uses(connection, known, participant_id, own_meters)), key=repr)
    event_ids = sorted(today.keys() | {event_id for event_id, _ in former})
    spared = {use.meter_id for use in uses if use.may_settle}
    return Scope(event_ids, own_meters - spared, uses, _step_minutes([known[one].terms for one in event_ids]))


def _entries(
    connection: Connection, participant_id: str
) -> tuple[dict[str, Member], list[tuple[str, Member]]]:
    """Its entry on each roster, and those that amendments replaced."""
    found = []
    for table in (participants, replaced):
        own = table.c.event_id.in_(select(events.c.event_id)), table.c.participant_id == participant_id
        with by_index(connection):
            rows = connection.execute(select(table.c.event_id, table.c.terms).where(*own)).all()
        found.append([(event_id, members_of([terms])[0]) for event_id, terms in rows if terms])
    return dict(found[0]), found[1]


def _step_minutes(own_events: Sequence[Open]) -> dict[str, set[int]]:
    found: dict[str, set[int]] = defaultdict(set)
    for terms in own_events:
        if minutes := getattr(terms.program, "step_minutes", None):
            for event_id in getattr(terms.program, "event_ids", [terms.event_id]):
                found[event_id].add(minutes)
    return found


def _obstacle(connection: Connection, event: _Event, participant_id: str, meter_ids: Set[str]) -> str | None:
    if event.state in ("open", "closing"):
        return f"is {event.state}"
    if event.cancelled:
        return None
    latest = connection.execute(
        select(outcomes.c.outcome_id, outcomes.c.adopted)
        .where(outcomes.c.event_id == event.terms.event_id, outcomes.c.revision.is_not(None))
        .order_by(outcomes.c.revision.desc())
        .limit(1)
    ).first()
    if latest is None:
        return "is held"
    if event.state == "held":
        why = "is held"
    elif is_period(event.terms):
        return None
    elif latest.adopted:
        why = "was read back from Kafka without its inputs, and needs a resettle"
    elif not _has_measured(connection, latest.outcome_id, event, participant_id):
        why = "has changed since its latest revision, and needs a resettle"
    else:
        return None
    # Once the readings have expired, a revision stands for good, and must not keep the participant for good.
    return why if _has_readings(connection, meter_ids, event.terms) else None


def _has_measured(connection: Connection, outcome_id: int, event: _Event, participant_id: str) -> bool:
    """Whether that revision has figures for the participant that fit today's terms."""
    own = payouts.c.outcome_id == outcome_id, payouts.c.participant_id == participant_id
    message = connection.scalar(select(payouts.c.message).where(*own))
    if message is None or "not_on_roster" in Payout.model_validate_json(message).flags:
        return False
    now = event.terms
    then = _frozen_terms(connection, outcome_id) or now  # damage is reported when they are rewritten
    return (window_of(then), has_baselines(then)) == (window_of(now), has_baselines(now))


def _frozen_terms(connection: Connection, outcome_id: int) -> Open | None:
    own = frozen_pages.c.outcome_id == outcome_id, frozen_pages.c.page == 0
    try:
        return Snapshot(connection.scalars(select(frozen_pages.c.content).where(*own)).all()).header.terms
    except UnreadablePages:
        return None


def _has_readings(connection: Connection, meter_ids: Set[str], terms: Open) -> bool:
    start, end = window_of(terms)
    return any(
        ((runs.start < end) & (start < runs.start + runs.interval_seconds * runs.length)).any()
        for runs in readings.Lookup(connection)(sorted(meter_ids), [(start, end)])
    )


def _uses(
    connection: Connection, known: Mapping[str, _Event], participant_id: str, meter_ids: Set[str]
) -> Iterator[Use]:
    metering = {event_id: event for event_id, event in known.items() if not is_period(event.terms)}

    @cache
    def erased_in(event_id: str) -> Set[str]:
        """They use no meter any more. Otherwise two who shared one would spare it for each other."""
        try:
            return remnants.of_event(connection, event_id).remnants.keys()
        except UnreadablePages:
            return set()

    for event_id, meter_id, other, is_former in _listings(connection, metering, meter_ids):
        if other != participant_id and (event := metering.get(event_id)) and other not in erased_in(event_id):
            may_settle = not event.cancelled and (not is_former or event.state == "closing")
            yield Use(meter_id, event_id, other, may_settle)


def _listings(
    connection: Connection, metering: Mapping[str, _Event], meter_ids: Set[str]
) -> Iterator[tuple[str, str, str | None, bool]]:
    """The event, the meter, who has it, and whether an amendment has ended that."""
    for some in chunks(meter_ids, _IDS_PER_QUERY):
        query = select(meters).where(
            meters.c.event_id.in_(select(events.c.event_id)), meters.c.meter_id.in_(some)
        )
        with by_index(connection):
            rows = connection.execute(query).all()
        yield from ((event_id, meter_id, other, False) for event_id, meter_id, other in rows)
    former = select(replaced.c.event_id, replaced.c.terms).where(replaced.c.terms.is_not(None))
    for event_id, terms in connection.execute(former.execution_options(yield_per=_IDS_PER_QUERY)):
        (entry,) = members_of([terms])
        yield from ((event_id, one, entry.participant_id, True) for one in entry.meters if one in meter_ids)
    for event_id, event in metering.items():
        today = control_meters(event.terms) & meter_ids
        yield from ((event_id, meter_id, None, False) for meter_id in today)
        for terms in _earlier_terms(connection, event_id) if event.amendment_count else ():
            yield from ((event_id, one, None, True) for one in (control_meters(terms) & meter_ids) - today)


def _earlier_terms(connection: Connection, event_id: str) -> Iterator[Open]:
    yield opening(connection, event_id)
    ids = connection.scalars(select(outcomes.c.outcome_id).where(outcomes.c.event_id == event_id)).all()
    yield from filter(None, (_frozen_terms(connection, outcome_id) for outcome_id in ids))
