"""Reads the values of a topic on which plain JSON and the wire format may be mixed."""

from collections.abc import Sequence
from typing import Protocol

from fairshed import limits
from fairshed.messages import EventMessage, Reason, Refusal, event_from, parse_json
from fairshed.messages.envelopes import Fields, unwrapped
from fairshed.messages.parsing import parse_fields, require_size
from fairshed.messages.reading_columns import ReadingColumns, parse_readings
from fairshed.messages.wire_format import PREFIX_BYTES, schema_id_of
from fairshed.registry.errors import Misfit, SchemaNeeded


class Reader(Protocol):
    """Reads the values of one schema, each with its prefix."""

    def fields(self, value: bytes) -> Fields:
        """Raises `Misfit`."""

    def readings_as_json(self, values: Sequence[bytes]) -> Sequence[bytes]:
        """The quick way. A text means what `fields` would give, and is empty where that must decide."""


class Decoder:
    """It waits for no registry, so it may run within a transaction. Its owner fills `readers`."""

    def __init__(self) -> None:
        self.readers: dict[int, Reader | Refusal] = {}

    def parse_event(self, value: bytes | None) -> EventMessage:
        return event_from(self.fields(value))

    def parse_readings(
        self, values: Sequence[bytes | None]
    ) -> tuple[list[ReadingColumns], dict[int, Refusal]]:
        texts = list(values)
        for schema_id, (places, some) in _by_schema(values).items():
            if not isinstance(reader := self._reader(schema_id), Refusal):
                for place, text in zip(places, reader.readings_as_json(some), strict=True):
                    texts[place] = text
        return parse_readings(values, texts, self.fields)

    def fields(self, value: bytes | None) -> Fields:
        if value is None or (schema_id := schema_id_of(value)) is None:
            return parse_fields(value)
        require_size(value)
        if isinstance(reader := self._reader(schema_id), Refusal):
            raise reader.detached()
        try:
            return unwrapped(reader.fields(value), parse_json)
        except Misfit as misfit:
            detail = f"the bytes do not fit schema {schema_id}: {misfit}"
            raise Refusal(Reason.SCHEMA_MISMATCH, detail) from None

    def _reader(self, schema_id: int) -> Reader | Refusal:
        if schema_id not in self.readers:
            raise SchemaNeeded(schema_id)
        return self.readers[schema_id]


def schema_ids(values: Sequence[bytes | None]) -> set[int]:
    if min(filter(None, values), default=b"{")[0]:  # plain JSON pays for no more than this
        return set()
    prefixes = {value[:PREFIX_BYTES] for value in values if value}
    return {schema_id for schema_id in map(schema_id_of, prefixes) if schema_id is not None}


def _by_schema(values: Sequence[bytes | None]) -> dict[int, tuple[list[int], list[bytes]]]:
    groups: dict[bytes, tuple[list[int], list[bytes]]] = {}
    for place, value in enumerate(values):
        if value and len(value) <= limits.MAX_MESSAGE_BYTES:
            prefix = value[:PREFIX_BYTES]
            places, some = groups.get(prefix) or groups.setdefault(prefix, ([], []))
            places.append(place)
            some.append(value)
    return {one: group for prefix, group in groups.items() if (one := schema_id_of(prefix)) is not None}
