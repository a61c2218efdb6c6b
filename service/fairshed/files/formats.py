"""Tells a file's format from its content, and hands it to that format's reader."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from fairshed.files.errors import Fault, FileError
from fairshed.files.json_messages import is_event, json_event, json_objects, json_reading
from fairshed.files.options import FileOptions
from fairshed.files.report import Report
from fairshed.files.source import Source, open_source
from fairshed.messages import EventMessage, Reading


def read_readings(path: Path, options: FileOptions) -> Iterator[Reading]:
    with _opened(path, options) as source:
        for line, fields in json_objects(source):
            yield json_reading(line, fields)


def read_events(path: Path, options: FileOptions | None = None) -> Iterator[tuple[int, EventMessage]]:
    with _opened(path, options or FileOptions()) as source:
        for line, fields in json_objects(source):
            yield line, json_event(line, fields)


def read_messages(path: Path, options: FileOptions) -> Iterator[tuple[int, Reading | EventMessage]]:
    with _opened(path, options) as source:
        for line, fields in json_objects(source):
            yield line, json_event(line, fields) if is_event(fields) else json_reading(line, fields)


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
