"""Tells a file's format from its content, and hands it to that format's reader."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from fairshed.files.errors import Fault, FileError
from fairshed.files.green_button import read_green_button
from fairshed.files.json_messages import is_event, json_event, json_objects, json_reading
from fairshed.files.nem12 import nem12_delimiter, read_nem12
from fairshed.files.options import FileOptions
from fairshed.files.report import Report
from fairshed.files.source import Source, open_source
from fairshed.files.table import read_table
from fairshed.messages import EventMessage, Reading

_HEAD_CHARACTERS = 8_000
_JSON = re.compile(r"\s*(?:(?://|#|```).*+\s*+)*+(?:\{|\[\s*[{\]])")  # comments are refused by line, later
_XML = re.compile(r"\s*<(?:[?!]|[\w:.-]+(?:\s|/>|>\s*<))")
_HTML = re.compile(r"\s*<(!doctype html|html)", re.IGNORECASE)


def read_readings(path: Path, options: FileOptions) -> Iterator[Reading]:
    with _opened(path, options) as source:
        head = _head(source)
        if _JSON.match(head):
            for line, fields in json_objects(source):
                yield json_reading(line, fields)
        else:
            for _, reading in _meter_file(source, head):
                yield reading


def read_events(path: Path, options: FileOptions | None = None) -> Iterator[tuple[int, EventMessage]]:
    with _opened(path, options or FileOptions()) as source:
        if not _JSON.match(_head(source)):
            raise Fault(1, "events must be JSON objects, and this file does not start with one")
        for line, fields in json_objects(source):
            yield line, json_event(line, fields)


def read_messages(path: Path, options: FileOptions) -> Iterator[tuple[int, Reading | EventMessage]]:
    with _opened(path, options) as source:
        head = _head(source)
        if _JSON.match(head):
            for line, fields in json_objects(source):
                yield line, json_event(line, fields) if is_event(fields) else json_reading(line, fields)
        else:
            yield from _meter_file(source, head)


@contextmanager
def _opened(path: Path, options: FileOptions) -> Iterator[Source]:
    report = Report(path, options)
    try:
        with open_source(path, options, report) as source:
            yield source
    except Fault as fault:
        raise FileError(path, fault.line, fault.cause) from None
    finally:
        report.progress(1)
    report.tell_notices()


def _head(source: Source) -> str:
    head = ""
    for piece in source.pieces():
        if head or not piece.isspace():
            head += piece
        if len(head) >= _HEAD_CHARACTERS:
            break
    if not head:
        raise Fault(None, "the file is empty")
    return head


def _meter_file(source: Source, head: str) -> Iterator[tuple[int, Reading]]:
    if _HTML.match(head):
        raise Fault(None, "is a web page, not meter data: the download may have failed")
    if _XML.match(head):
        readings = read_green_button(source)
    elif delimiter := nem12_delimiter(head):
        readings = read_nem12(source, delimiter)
    else:
        readings = read_table(source)
    first = next(readings, None)
    if first is None:
        raise Fault(None, "the file has no readings")
    yield first
    yield from readings
