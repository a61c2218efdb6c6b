"""CSV and its kin: long, wide, a day per row, and utilities' exports."""

from fairshed.files.table.reader import read_table

__all__ = ["read_table"]
