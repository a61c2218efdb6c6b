"""Tells a file's format from its content, and hands it to that format's reader."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from fairshed.files.containers import open_sources
from fairshed.files.errors import Fault, FileError, NoReadings
from fairshed.files.green_button import read_green_button
from fairshed.files.json_messages import is_event, json_event, json_objects, json_reading
from fairshed.files.nem12 import nem12_delimiter, read_nem12
from fairshed.files.options import FileOptions, Finding
from fairshed.files.report import Report
from fairshed.files.source import Source
from fairshed.files.spool import open_spool
from fairshed.files.table.reader import Tables
from fairshed.messages import EventMessage, Reading

_HEAD_CHARACTERS = 8_000
_JSON = re.compile(r"\s*(?:(?://|#|```).*+\s*+)*+(?:\{|\[\s*[{\]])")  # comments are refused by line, later
_XML = re.compile(r"\s*<(?:[?!]|[\w:.-]+(?:\s|/>|>\s*<))")
_HTML = re.compile(r"\s*<(!doctype html|html)", re.IGNORECASE)

Messages = Iterator[tuple[int, Reading | EventMessage]]


def read_readings(path: Path, options: FileOptions) -> Iterator[Reading]:
    with opened(path, options) as sources:
        for _, message in _messages(sources, with_events=False):
            if isinstance(message, Reading):
                yield message


def read_messages(path: Path, options: FileOptions) -> Messages:
    with opened(path, options) as sources:
        yield from _messages(sources, with_events=True)


def read_events(path: Path, options: FileOptions | None = None) -> Iterator[tuple[int, EventMessage]]:
    with opened(path, options or FileOptions()) as sources:
        for source in sources:
            with source.report.within(source.name):
                if not _JSON.match(head_of(source)):
                    raise Fault(1, "events must be JSON objects, and this file does not start with one")
                for line, fields in json_objects(source):
                    yield line, json_event(line, fields)


@contextmanager
def opened(path: Path, options: FileOptions) -> Iterator[list[Source]]:
    report = Report(path, options)
    try:
        with open_sources(path, options, report) as sources:
            yield sources
    except Fault as fault:
        raise FileError(path, fault.line, fault.cause) from None
    finally:
        report.progress(1)
    report.tell_notices()


def head_of(source: Source) -> str:
    head = ""
    for piece in source.pieces():
        if head or not piece.isspace():
            head += piece
        if len(head) >= _HEAD_CHARACTERS:
            break
    if not head:
        raise NoReadings(None, "the file is empty")
    return head


def _messages(sources: list[Source], *, with_events: bool) -> Messages:
    """A sheet or member that holds no readings is skipped, if another does."""
    report = sources[0].report
    skipped: list[Fault] = []
    is_empty = True
    with open_spool() as spool:
        tables = Tables(spool, report)
        try:
            for source in sources:
                try:
                    with report.within(source.name, has_others=len(sources) > 1):
                        for message in _own_messages(source, tables, with_events=with_events):
                            is_empty = False
                            yield message
                except NoReadings as fault:
                    skipped.append(fault)
                    report.notice(f"sheet {min(len(skipped), 5)}", fault.line, f"skipped {fault.cause}")
            for message in tables.readings():
                is_empty = False
                yield message
        finally:
            for finding in tables.findings():
                report.finding(finding)
    if is_empty:
        raise skipped[0] if skipped else Fault(None, "the file has no readings")


def _own_messages(source: Source, tables: Tables, *, with_events: bool) -> Messages:
    """None yet of a table, whose meters may go on in another sheet."""
    head = head_of(source)
    if _HTML.match(head):
        raise NoReadings(None, "is a web page, not meter data: the download may have failed")
    if _JSON.match(head):
        source.report.finding(Finding(source.name, "JSON"))
        for line, fields in json_objects(source):
            yield line, (json_event if with_events and is_event(fields) else json_reading)(line, fields)
    elif _XML.match(head):
        source.report.finding(Finding(source.name, "Green Button XML"))
        yield from read_green_button(source)
    elif delimiter := nem12_delimiter(head):
        source.report.finding(Finding(source.name, "NEM12"))
        yield from read_nem12(source, delimiter)
    else:
        tables.add(source)
