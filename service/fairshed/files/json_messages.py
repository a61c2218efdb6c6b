"""Messages as JSON: one a line, indented, or in an array."""

import re
from collections.abc import Iterator

import jiter

from fairshed import limits
from fairshed.files.bounds import MAX_JSON_OBJECT_CHARACTERS
from fairshed.files.errors import Fault, quoted
from fairshed.files.source import Source
from fairshed.messages import EventMessage, Reading, Refusal, event_from, parse_json, reading_from
from fairshed.messages.envelopes import Fields, unwrapped

# Skips to the next brace outside a string, or to a string that does not end in this piece.
_TO_BRACE = re.compile(r'(?:[^{}"]++|"(?:[^"\\\n]++|\\.)*+")*+')
_BETWEEN_OBJECTS = re.compile(r"[\s,]*")
_PLACE = re.compile(r" at line (\d+) column (\d+)$")


def is_event(fields: Fields) -> bool:
    return "meter_id" not in fields and ("event_id" in fields or "type" in fields)


def json_reading(line: int, fields: Fields) -> Reading:
    if is_event(fields):
        raise Fault(line, "this is an event message, where meter readings are expected")
    try:
        reading = reading_from(fields)
    except Refusal as refusal:
        raise Fault(line, refusal.detail) from None
    could_be_too_large = len(reading.kwh) > limits.MAX_MESSAGE_BYTES // 100
    if could_be_too_large and len(reading.to_json()) > limits.MAX_MESSAGE_BYTES:
        raise Fault(line, f"the reading is larger than {limits.MAX_MESSAGE_BYTES:,} bytes: split its run")
    return reading


def json_event(line: int, fields: Fields) -> EventMessage:
    if "meter_id" in fields and "type" not in fields:
        raise Fault(line, "this is a meter reading, where event messages are expected")
    try:
        return event_from(fields)
    except Refusal as refusal:
        raise Fault(line, refusal.detail) from None


def json_objects(source: Source) -> Iterator[tuple[int, Fields]]:
    """Each message out of its envelope, with the line on which it starts."""
    for line, fields in _top_level_objects(source):
        try:
            yield line, unwrapped(fields, parse_json)
        except Refusal as refusal:
            raise Fault(line, refusal.detail) from None


def _top_level_objects(source: Source) -> Iterator[tuple[int, Fields]]:
    splitter = _Splitter()
    line, count = 1, 0
    for piece in source.pieces(progress_share=1):
        source.check_spelling(piece, line)
        if splitter.is_idle and (fields := _whole_object(piece)) is not None:
            count += 1
            yield line, fields
        else:
            for first_line, text in splitter.feed(piece, line):
                count += 1
                yield first_line, _parse(text, first_line)
        line += piece.endswith("\n")
    splitter.finish()
    if not count:
        raise Fault(None, "the file has no messages")


def _whole_object(piece: str) -> Fields | None:
    """The quick way for JSON Lines."""
    if not piece.startswith("{"):
        return None
    try:
        return _parse(piece, 1)
    except Fault:
        return None


def _parse(text: str, first_line: int) -> Fields:
    try:
        fields: Fields = jiter.from_json(
            text.encode(), allow_inf_nan=False, catch_duplicate_keys=True, float_mode="decimal"
        )
    except (ValueError, ArithmeticError) as error:
        cause = str(error)[: limits.MAX_DETAIL_CHARACTERS]
        if not (place := _PLACE.search(cause)):
            raise Fault(first_line, f"not valid JSON: {cause}") from None
        line = first_line + int(place[1]) - 1
        raise Fault(line, f"not valid JSON: {cause[: place.start()]} at column {place[2]}") from None
    return fields


class _Splitter:
    """Finds where top-level objects start and end, and leaves what is in them to the parser."""

    def __init__(self) -> None:
        self._parts: list[str] = []
        self._characters = 0
        self._depth = 0
        self._first_line = 0
        self._array_line: int | None = None
        self._open_string = ""

    @property
    def is_idle(self) -> bool:
        return self._depth == 0

    def feed(self, piece: str, line: int) -> Iterator[tuple[int, str]]:
        if self._depth and piece.startswith('{"') and self._parts[-1].endswith("\n"):
            self._refuse_unfinished_line()
        piece, self._open_string = self._open_string + piece, ""
        start = position = 0
        while position < len(piece):
            if not self._depth:
                start = position = self._next_object(piece, position, line)
                self._first_line = line
            position = _end_of(_TO_BRACE, piece, position)
            if position == len(piece):
                break
            if piece[position] == '"':
                if piece.endswith("\n"):
                    raise Fault(line, "not valid JSON: a string has no closing quote")
                piece, self._open_string = piece[:position], piece[position:]
                break
            self._depth += 1 if piece[position] == "{" else -1
            position += 1
            if not self._depth:
                yield self._first_line, "".join([*self._parts, piece[start:position]])
                self._parts, self._characters = [], 0
        if self._depth:
            self._keep(piece[start:])

    def finish(self) -> None:
        if self._depth:
            raise Fault(self._first_line, "not valid JSON: the file ends before this object does")
        if self._array_line is not None:
            raise Fault(self._array_line, "not valid JSON: the file ends before this array does")

    def _keep(self, part: str) -> None:
        self._parts.append(part)
        self._characters += len(part)
        if self._characters + len(self._open_string) > MAX_JSON_OBJECT_CHARACTERS:
            cause = f"the object is longer than {MAX_JSON_OBJECT_CHARACTERS:,} characters"
            raise Fault(self._first_line, cause)

    def _refuse_unfinished_line(self) -> None:
        """In JSON Lines, a line that lost its end would otherwise swallow the rest of the file."""
        if self._parts[-1].rstrip()[-1:] not in ("", ",", "[", ":"):
            raise Fault(self._first_line, "not valid JSON: this object does not end before the next starts")

    def _next_object(self, piece: str, position: int, line: int) -> int:
        while (position := _end_of(_BETWEEN_OBJECTS, piece, position)) < len(piece):
            character = piece[position]
            if character == "{":
                break
            if character == "[" and self._array_line is None:
                self._array_line = line
            elif character == "]" and self._array_line is not None:
                self._array_line = None
            else:
                raise Fault(line, f"not valid JSON: expected an object, not {quoted(piece[position:])}")
            position += 1
        return position


def _end_of(pattern: re.Pattern[str], text: str, position: int) -> int:
    match = pattern.match(text, position)
    return match.end() if match else position
