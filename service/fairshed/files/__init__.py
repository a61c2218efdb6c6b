"""Meter files and event files, read as messages. The format is told from the content."""

from fairshed.files.errors import FileError
from fairshed.files.formats import read_events, read_messages, read_readings
from fairshed.files.options import FileOptions

__all__ = ["FileError", "FileOptions", "read_events", "read_messages", "read_readings"]
