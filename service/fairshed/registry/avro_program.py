"""Turns an Avro schema into the steps that `avro_kernel` takes over each value."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from fastavro.types import NamedSchemas, Schema

from fairshed import limits
from fairshed.messages import Reading
from fairshed.registry.avro_kernel import Step
from fairshed.registry.errors import UnusableSchema

MAX_STEPS = 200_000  # an optional field takes about eight

_READS = {
    "null": (Step.NOTHING, 0),
    "boolean": (Step.BOOLEAN, 0),
    "int": (Step.INTEGER, 32),
    "long": (Step.INTEGER, 64),
    "float": (Step.FIXED, 4),
    "double": (Step.FIXED, 8),
    "bytes": (Step.SIZED, 0),
    "string": (Step.SIZED, 0),
}

# What is written of a value: nothing, all of it, or those of its fields that a reading has.
_SKIPPED, _WRITTEN, _MESSAGE = range(3)


class Program:
    def __init__(self, schema: Schema, named: NamedSchemas) -> None:
        """The schema as fastavro has parsed it, with Fairshed's logical types."""
        self._named = named
        self._steps: list[list[int]] = []
        self._literals = bytearray()
        self._calls: list[tuple[int, tuple[str, int]]] = []
        self._field = ""
        self.field_names: list[str] = []  # of each step

        self._value(schema, _MESSAGE)
        self._add(Step.END)
        starts: dict[tuple[str, int], int] = {}
        while self._calls:  # a record's steps stand once, so it may hold itself
            call, record = self._calls.pop()
            if record not in starts:
                starts[record] = len(self._steps)
                self._record(*record)
            self._steps[call][1] = starts[record]
        self.steps = np.array(self._steps, np.int64)
        self.literals = np.frombuffer(bytes(self._literals), np.uint8)

    def _record(self, name: str, mode: int) -> None:
        if mode == _MESSAGE:
            self._write("{")
        for field in self._named[name]["fields"]:
            self._field = str(field["name"])
            if mode == _MESSAGE and self._field in Reading.model_fields:
                self._write(f'"{self._field}":')
                self._value(field["type"], _WRITTEN)
                self._write(",")
            else:
                self._value(field["type"], _SKIPPED)
        if mode == _MESSAGE:
            self._add(Step.WRITE_CLOSING, ord("}"))
        self._add(Step.RETURN)

    def _value(self, schema: Any, mode: int) -> None:
        if isinstance(schema, list):
            for index in self._choice(len(schema)):
                self._value(schema[index], mode)
            return
        if isinstance(schema, str):
            schema = {"type": schema} if schema in _READS else self._named[schema]
        kind = schema["type"]
        if (mode == _MESSAGE and kind != "record") or (mode == _WRITTEN and kind in ("record", "map")):
            self._add(Step.GIVE_UP)
            mode = _SKIPPED
        if kind == "record":
            self._calls.append((self._add(Step.CALL), (schema["name"], mode)))
        elif kind in ("array", "map"):
            self._items(schema, mode)
        elif kind == "enum" and mode == _WRITTEN:
            for index in self._choice(len(schema["symbols"])):
                self._write(f'"{schema["symbols"][index]}"')
        elif kind == "enum":
            self._add(Step.INDEX, len(schema["symbols"]))
        else:
            self._add(*((Step.FIXED, _size_of(schema)) if kind == "fixed" else _READS[kind]))
            if mode == _WRITTEN:
                self._write_scalar(schema)

    def _choice(self, count: int) -> Iterator[int]:
        """Yields each branch's index, for the caller to add that branch's steps."""
        self._add(Step.INDEX, count)
        self._add(Step.SWITCH)
        entries, exits = [self._add(Step.JUMP) for _ in range(count)], []
        for index, entry in enumerate(entries):
            self._point_here(entry)
            yield index
            exits.append(self._add(Step.JUMP))
        for jump in exits:
            self._point_here(jump)

    def _items(self, schema: dict[str, Any], mode: int) -> None:
        if mode == _WRITTEN:
            self._write("[")
        self._add(Step.BEGIN_ITEMS)
        loop = self._add(Step.NEXT_ITEM)
        if schema["type"] == "map":
            self._add(Step.SIZED)
        self._value(schema["values" if schema["type"] == "map" else "items"], mode)
        if mode == _WRITTEN:
            self._write(",")
        self._add(Step.JUMP, loop)
        self._point_here(loop)
        if mode == _WRITTEN:
            self._add(Step.WRITE_CLOSING, ord("]"))

    def _write_scalar(self, schema: dict[str, Any]) -> None:
        match schema["type"], schema.get("logicalType"):
            case "null", _:
                self._write("null")
            case "string", _:
                self._add(Step.WRITE_TEXT)
            case "float" | "double", _:
                self._add(Step.WRITE_FLOAT)
            case "int" | "long", None:
                self._add(Step.WRITE_INTEGER, 1)
            case _, "fairshed.instant":
                self._add(Step.WRITE_INTEGER, schema["per_second"] // 1000)
            case _, "fairshed.decimal" if 0 <= schema["scale"] <= limits.MAX_DECIMAL_PLACES:
                self._add(Step.WRITE_DECIMAL, schema["scale"])
            case _:
                self._add(Step.GIVE_UP)

    def _write(self, text: str) -> None:
        first = len(self._literals)
        self._literals += text.encode()
        self._add(Step.WRITE, first, len(self._literals))

    def _point_here(self, step: int) -> None:
        self._steps[step][1] = len(self._steps)

    def _add(self, step: Step, first: int = 0, second: int = 0) -> int:
        if len(self._steps) == MAX_STEPS or len(self._literals) > limits.MAX_MESSAGE_BYTES:
            raise UnusableSchema("is too large to read by")
        self._steps.append([step, first, second])
        self.field_names.append(self._field)
        return len(self._steps) - 1


def _size_of(fixed: dict[str, Any]) -> int:
    if type(size := fixed["size"]) is not int or not 0 <= size <= limits.MAX_MESSAGE_BYTES:
        raise UnusableSchema(f"gives {fixed['name']} a size that no message has")
    return size
