"""Reads a value of Kafka Connect's JSON converter by the schema that comes with it."""

import re
from base64 import b64decode
from typing import Any

from fairshed.messages.logical_types import TIME_FIELDS, date_at, decimal_in, instant_at, is_sent
from fairshed.messages.refusal import Reason, Refusal

_DECIMAL, _TIMESTAMP, _DATE = (
    f"org.apache.kafka.connect.data.{name}" for name in ("Decimal", "Timestamp", "Date")
)
_SCALE = re.compile(r"-?[0-9]{1,9}")


def read_payload(schema: object, payload: object) -> object:
    """A value that the schema does not describe stays as it is."""
    return _read(schema, [payload], "")[0]


def _read(schema: object, values: list[Any], field: str) -> list[Any]:
    """All values of one schema together, so that the work grows with the message and not with its square."""
    if not isinstance(schema, dict) or not values:
        return values
    kind, name = schema.get("type"), schema.get("name")
    if name == _DECIMAL or kind == "bytes":
        return [_from_base64(schema, one, field) if isinstance(one, str) else one for one in values]
    if name == _TIMESTAMP and field in TIME_FIELDS:
        return [instant_at(one, 1000) if type(one) is int else one for one in values]
    if name == _DATE:
        return [date_at(one) if type(one) is int else one for one in values]
    if kind == "array":
        lists = [one for one in values if isinstance(one, list)]
        items = iter(_read(schema.get("items"), [item for one in lists for item in one], field))
        for one in lists:
            one[:] = [next(items) for _ in one]
    elif kind == "struct" and isinstance(schema.get("fields"), list):
        _read_structs(schema["fields"], [one for one in values if isinstance(one, dict)])
    return values


def _read_structs(fields: list[object], structs: list[dict[str, Any]]) -> None:
    holders: dict[str, list[dict[str, Any]]] = {}
    for struct in structs:
        for name in struct:
            holders.setdefault(name, []).append(struct)
    for schema in fields:
        if isinstance(schema, dict) and isinstance(field := schema.get("field"), str):
            some = holders.pop(field, [])
            for struct, value in zip(some, _read(schema, [one[field] for one in some], field), strict=True):
                if is_sent(field, value):
                    struct[field] = value
                else:
                    del struct[field]


def _from_base64(schema: dict[str, Any], text: str, field: str) -> object:
    """Text is never left as it is, since some base64, such as "1234", would pass for a number."""
    place = f"Kafka Connect's payload{field and '.'}{field}"
    try:
        content = b64decode(text, validate=True)
    except ValueError:
        raise Refusal(Reason.INVALID_JSON, f"{place}: is not base64, as its schema says") from None
    if schema.get("name") != _DECIMAL:
        return content
    parameters = schema.get("parameters")
    scale = str(parameters.get("scale")) if isinstance(parameters, dict) else ""
    if not _SCALE.fullmatch(scale):
        raise Refusal(Reason.INVALID_JSON, f"{place}: the schema gives this decimal no scale")
    return decimal_in(content, int(scale))
