"""Refused readings. The store has their bytes only until they are published as dead letters."""

import re
from base64 import b64decode
from collections.abc import Set
from contextlib import suppress

import msgspec
from sqlalchemy import Connection, select, update

from fairshed.messages import DeadLetter
from fairshed.store.tables import outbox

_METER_ID = re.compile(rb'"meter_id"\s*:\s*("(?:[^"\\]|\\.)*")')
_LETTERS_AT_ONCE = 100


def erase_unsent(connection: Connection, meter_ids: Set[str]) -> None:
    """The letter still goes out, with its place and its reason, and says that it lacks the record."""
    after = 0
    unsent = select(outbox.c.id, outbox.c.key, outbox.c.value).where(outbox.c.outcome_id.is_(None))
    unsent = unsent.order_by(outbox.c.id).limit(_LETTERS_AT_ONCE)
    while rows := connection.execute(unsent.where(outbox.c.id > after)).all():
        for after, key, value in rows:
            letter = DeadLetter.model_validate_json(value)
            if (record := b64decode(letter.value_base64 or "")) and _may_be_of(meter_ids, key, record):
                emptied = letter.model_copy(update={"value_base64": "", "truncated": True}).model_dump_json()
                connection.execute(update(outbox).where(outbox.c.id == after).values(value=emptied.encode()))


def _may_be_of(meter_ids: Set[str], key: bytes | None, record: bytes) -> bool:
    """A refused record need not be valid, or JSON. Where it names no `meter_id`, any mention counts."""
    with suppress(ValueError):
        if named := {msgspec.json.decode(text) for text in _METER_ID.findall(record)}:
            return not meter_ids.isdisjoint(named)
    is_event = b'"event_id"' in record
    return not is_event and any(one == key or one in record for one in map(str.encode, meter_ids))
