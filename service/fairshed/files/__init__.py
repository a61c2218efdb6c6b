"""Meter files, rosters and event files, read as messages. The format is told from the content."""

from fairshed.files.errors import FileError
from fairshed.files.formats import read_events, read_messages, read_readings
from fairshed.files.options import FileOptions, Finding
from fairshed.files.roster import read_roster
from fairshed.files.table.layout import layouts_json, load_layouts

__all__ = [
    "FileError",
    "FileOptions",
    "Finding",
    "layouts_json",
    "load_layouts",
    "read_events",
    "read_messages",
    "read_readings",
    "read_roster",
]
