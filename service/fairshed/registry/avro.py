"""Reads Avro values. fastavro decodes a value only once `avro_kernel` has found that it fits its schema."""

from collections.abc import Sequence
from io import BytesIO
from typing import Any, cast

import fastavro
import jiter
import msgspec
import numpy as np
from fastavro.read import LOGICAL_READERS

from fairshed.messages.envelopes import Fields
from fairshed.messages.logical_types import TIME_FIELDS, date_at, decimal_in, instant_at, is_sent
from fairshed.messages.wire_format import PREFIX_BYTES
from fairshed.registry import avro_kernel
from fairshed.registry.avro_program import Program
from fairshed.registry.errors import Misfit, UnusableSchema

_PER_SECOND = {"timestamp-millis": 10**3, "timestamp-micros": 10**6, "timestamp-nanos": 10**9}

# fastavro's own round a decimal to its precision, and fail on a field that nobody reads.
_OWN_READERS: dict[str, Any] = {
    "bytes-fairshed.decimal": lambda data, schema, _: decimal_in(data, schema["scale"]),
    "fixed-fairshed.decimal": lambda data, schema, _: decimal_in(data, schema["scale"]),
    "long-fairshed.instant": lambda count, schema, _: instant_at(count, schema["per_second"]),
    "long-fairshed.local": lambda count, schema, _: instant_at(count, schema["per_second"]).replace(
        tzinfo=None
    ),
    "int-fairshed.date": lambda days, *_: date_at(days),
    "float-fairshed.float": lambda number, *_: float(str(np.float32(number))),  # 0.1, not 0.10000000149
    "record-fairshed.record": lambda fields, *_: {
        name: one for name, one in fields.items() if is_sent(name, one)
    },
}
LOGICAL_READERS.update(_OWN_READERS)


class AvroReader:
    def __init__(self, schema: str, referred: Sequence[str] = ()) -> None:
        named: dict[str, Any] = {}
        try:
            *others, own = (
                _with_own_types(jiter.from_json(text.encode()), "") for text in (*referred, schema)
            )
            for other in others:
                fastavro.parse_schema(other, named)
            # Within a record, since fastavro keeps the names of no other kind of schema.
            holder = {"type": "record", "name": "FairshedHolder", "fields": [{"name": "value", "type": own}]}
            self._schema = fastavro.parse_schema(holder, named)
            self._program = Program(named["FairshedHolder"]["fields"][0]["type"], named)
        except UnusableSchema:
            raise
        except Exception as error:  # fastavro raises whatever a malformed schema leads it into
            raise UnusableSchema(f"is not valid Avro: {type(error).__name__}: {error}") from None
        self._walk([])  # so that the kernel is compiled here, and not in someone's transaction

    def fields(self, value: bytes) -> Fields:
        if (fault := self._walk([value])[0][0])[0]:
            verdict, position, step = fault.tolist()
            field = self._program.field_names[step]
            raise Misfit(f"at byte {position}{field and ', in '}{field}, {avro_kernel.WORDS[verdict]}")
        try:
            holder = fastavro.schemaless_reader(BytesIO(value[PREFIX_BYTES:]), self._schema)
        except UnicodeError:
            raise Misfit("a string is not UTF-8") from None
        if not isinstance(fields := cast(Fields, holder)["value"], dict):
            raise Misfit("they hold no record")
        return fields

    def readings_as_json(self, values: Sequence[bytes]) -> list[bytes]:
        _, text, bits, is_single = self._walk(values)
        numbers = bits.view(np.float64).copy()
        singles, which = np.unique(bits[is_single].astype(np.uint32), return_inverse=True)
        numbers[is_single] = singles.view(np.float32).astype("S24").astype(np.float64)[which]
        # msgspec writes the shortest digits, as `repr` does, and null for what is not finite.
        spelt = msgspec.json.encode(numbers.tolist())[1:-1].replace(b"null", b"NaN")
        return (text.tobytes() % tuple(spelt.split(b",") if spelt else ())).split(b"\n")[:-1]

    def _walk(self, values: Sequence[bytes]) -> avro_kernel.Walked:
        ends = np.cumsum(np.fromiter(map(len, values), np.int64, len(values)))
        data = np.frombuffer(b"".join(values), np.uint8)
        return avro_kernel.walk(self._program.steps, self._program.literals, data, ends)


def _with_own_types(schema: Any, field: str) -> Any:
    """With Fairshed's logical types in place of Avro's, and without defaults, which reading never uses."""
    if isinstance(schema, list):
        return [_with_own_types(branch, field) for branch in schema]
    if isinstance(schema, str):
        return _with_own_types({"type": schema}, field) if schema == "float" else schema
    own = {key: schema[key] for key in ("type", "name", "namespace", "symbols", "size") if key in schema}
    own |= {key: _with_own_types(schema[key], field) for key in ("items", "values") if key in schema}
    kind, logical = schema["type"], str(schema.get("logicalType"))
    if kind in ("record", "error"):
        fields = [
            {"name": one["name"], "type": _with_own_types(one["type"], one["name"])}
            for one in schema["fields"]
        ]
        return own | {"type": "record", "fields": fields, "logicalType": "fairshed.record"}
    if kind == "float":
        return own | {"logicalType": "fairshed.float"}
    if kind in ("bytes", "fixed") and logical == "decimal" and type(scale := schema.get("scale", 0)) is int:
        return own | {"logicalType": "fairshed.decimal", "scale": scale}
    if kind == "int" and logical == "date":
        return own | {"logicalType": "fairshed.date"}
    if kind == "long" and field in TIME_FIELDS and (unit := logical.removeprefix("local-")) in _PER_SECOND:
        name = "fairshed.instant" if unit == logical else "fairshed.local"
        return own | {"logicalType": name, "per_second": _PER_SECOND[unit]}
    return own
