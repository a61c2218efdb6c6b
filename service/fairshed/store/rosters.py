"""Who takes part in each event, and the entries that amendments replaced."""

import hashlib
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import cast

from sqlalchemy import Connection, Table, bindparam, delete, func, select, update

from fairshed.lifecycle.machine import Step
from fairshed.lifecycle.roster import Roster
from fairshed.messages import Amend, Enroll, EventMessage, Participant
from fairshed.store.database import insert_rows
from fairshed.store.events import StoredEvent
from fairshed.store.members import Member, members_of
from fairshed.store.probes import by_index, look_up
from fairshed.store.tables import events, meters, participants
from fairshed.store.tables import replaced_participants as replaced

_ROWS_PER_FETCH = 10_000
_DIGEST_BYTES = 16


def whole(connection: Connection, event_id: str) -> Sequence[Participant]:
    who, own = participants.c.participant_id, participants.c.event_id == event_id
    rows = select(who, participants.c.terms).where(own, who > bindparam("after")).order_by(who)
    page = rows.limit(_ROWS_PER_FETCH).subquery()
    # As one text, since a row for each participant takes longer than parsing it.
    query = select(func.max(page.c.participant_id), func.aggregate_strings(page.c.terms, "\n"))
    members, last = list[Member](), ""
    with by_index(connection, in_order=True):
        while len(members) % _ROWS_PER_FETCH == 0:
            last, lines = connection.execute(query, {"after": last}).one()
            if last is None:
                break
            members += members_of([lines])
    return cast(Sequence[Participant], members)


def enrolled(connection: Connection, event_id: str, ids: Sequence[str]) -> dict[str, Participant]:
    """Those of `ids` who are on the roster."""
    own = participants.c.event_id == event_id
    found = look_up(connection, participants.c.terms, own, participants.c.participant_id, ids)
    return {name: Participant.model_validate_json(terms) for name, terms in found.items()}


def part_for(connection: Connection, event: StoredEvent, message: EventMessage) -> Roster:
    """What the roster says of the participants and meters that the message names."""
    if not isinstance(message, Enroll | Amend):
        return Roster(event.roster_size, {}, {})
    event_id, listed = message.event_id, message.participants
    ids = message.participant_ids if isinstance(message, Amend) else [one.participant_id for one in listed]
    own = meters.c.event_id == event_id
    return Roster(
        event.roster_size,
        enrolled(connection, event_id, ids),
        look_up(connection, meters.c.participant_id, own, meters.c.meter_id, _meter_ids(listed)),
        _replaced(connection, event_id, ids) if event.amendment_count else {},
        whole(connection, event_id)
        if isinstance(message, Amend) and message.terms.bear_on_the_roster
        else (),
    )


def change(connection: Connection, message: EventMessage, step: Step) -> None:
    event_id, leavers = message.event_id, step.leavers.values()
    if isinstance(message, Amend):
        found = [
            (event_id, name, message.request_id, one and _json(one)) for name, one in step.before.items()
        ]
        insert_rows(connection, replaced, found)
        _remove(connection, participants, event_id, step.leavers)
        _remove(connection, meters, event_id, _meter_ids(leavers))
    insert_rows(
        connection, participants, [(event_id, one.participant_id, _json(one)) for one in step.newcomers]
    )
    owners = [(event_id, meter, one.participant_id) for one in step.newcomers for meter in one.meters]
    insert_rows(connection, meters, owners)

    is_event = events.c.event_id == event_id
    size, digest = connection.execute(
        select(events.c.roster_size, events.c.roster_digest).where(is_event)
    ).one()
    if digest is not None:
        digest = f"{int(digest, 16) ^ _digest(step.newcomers) ^ _digest(leavers):x}"
    size += len(step.newcomers) - len(leavers)
    connection.execute(update(events).where(is_event).values(roster_size=size, roster_digest=digest))


def found_by(
    connection: Connection, event_id: str, request_ids: Sequence[str]
) -> dict[str, dict[str, Participant | None]]:
    """The entries that each of these amendments found."""
    found: dict[str, dict[str, Participant | None]] = defaultdict(dict)
    if request_ids:
        query = select(replaced).where(
            replaced.c.event_id == event_id, replaced.c.request_id.in_(request_ids)
        )
        for _, name, request_id, terms in connection.execute(query):
            found[request_id][name] = cast(Participant, members_of([terms])[0]) if terms else None
    return found


def _replaced(connection: Connection, event_id: str, ids: Sequence[str]) -> dict[str, list[Participant]]:
    lines, own = func.aggregate_strings(replaced.c.terms, "\n"), replaced.c.event_id == event_id
    found = look_up(connection, lines, own, replaced.c.participant_id, ids)
    return {name: [*map(Participant.model_validate_json, text.split("\n"))] for name, text in found.items()}


def _remove(connection: Connection, table: Table, event_id: str, ids: Collection[str]) -> None:
    event, key = table.primary_key
    if ids:
        query = delete(table).where(event == event_id, key == bindparam("id"))
        with by_index(connection):
            connection.execute(query, [{"id": one} for one in ids])


def _digest(entries: Iterable[Participant]) -> int:
    """Each entry flips its own bits, so neither the order nor the way to a roster matters."""
    digest = 0
    for one in entries:
        ids = "\n".join([one.participant_id, *sorted(one.meters)])
        digest ^= int.from_bytes(hashlib.blake2b(ids.encode(), digest_size=_DIGEST_BYTES).digest())
    return digest


def _meter_ids(entries: Iterable[Participant]) -> list[str]:
    return [meter for one in entries for meter in one.meters]


def _json(entry: Participant) -> str:
    return entry.model_dump_json(exclude_defaults=True)
