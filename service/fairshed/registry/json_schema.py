"""Reads values written with a JSON Schema. They are JSON, and the messages' own rules judge them."""

import re
from collections.abc import Sequence
from typing import Any, cast

import jiter

from fairshed.messages import Refusal, parse_json
from fairshed.messages.connect import read_payload
from fairshed.messages.envelopes import Fields
from fairshed.messages.wire_format import PREFIX_BYTES
from fairshed.registry.errors import Misfit, UnusableSchema

_IN_BASE64 = re.compile(r'"bytes"|connect\.data\.Decimal')


class JsonReader:
    def __init__(self, schema: str) -> None:
        """Only Kafka Connect's schemas change what a value means, as with a decimal in base64."""
        try:
            self._connect = _as_connect(jiter.from_json(schema.encode())) if '"connect.' in schema else None
        except (ValueError, TypeError, AttributeError) as error:
            raise UnusableSchema(f"is not a valid JSON Schema: {error}") from None
        self._is_plain = self._connect is None or not _IN_BASE64.search(schema)

    def fields(self, value: bytes) -> Fields:
        try:
            fields = parse_json(value[PREFIX_BYTES:])
        except Refusal as refusal:
            raise Misfit(refusal.detail) from None
        return cast(Fields, read_payload(self._connect, fields))

    def readings_as_json(self, values: Sequence[bytes]) -> list[bytes]:
        return [value[PREFIX_BYTES:] for value in values] if self._is_plain else [b""] * len(values)


def _as_connect(schema: dict[str, Any]) -> dict[str, Any]:
    """The schema in the form that Connect's own envelope has."""
    if choices := [one for one in schema.get("oneOf", ()) if one.get("type") != "null"]:
        return _as_connect(choices[0]) if len(choices) == 1 else {}
    if "properties" in schema:
        fields = [{**_as_connect(one), "field": name} for name, one in schema["properties"].items()]
        return {"type": "struct", "fields": fields}
    if isinstance(schema.get("items"), dict):
        return {"type": "array", "items": _as_connect(schema["items"])}
    return {
        "type": schema.get("connect.type"),
        "name": schema.get("title"),
        "parameters": schema.get("connect.parameters"),
    }
