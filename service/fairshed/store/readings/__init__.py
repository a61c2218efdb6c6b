"""Readings, kept whole in compressed blocks of columns. Versions are resolved when an event settles."""

from fairshed.store.readings.blocks import Packed
from fairshed.store.readings.layout import pack
from fairshed.store.readings.lookup import Lookup
from fairshed.store.readings.rows import Rows
from fairshed.store.readings.table import add, delete_expired, next_bucket

__all__ = ["Lookup", "Packed", "Rows", "add", "delete_expired", "next_bucket", "pack"]
