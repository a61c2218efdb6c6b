"""What one row says of its interval, before the meter's other rows are known."""

from enum import IntEnum
from typing import NamedTuple


class Holds(IntEnum):
    NOTHING = 0
    ZERO = 1
    ENERGY = 2


class Stamp(NamedTuple):
    """Plain numbers only, as it goes through the spool."""

    line: int
    wall: int  # what the clock shows, as seconds since 1970-01-01 00:00 on that clock
    offset_seconds: int | None
    has_clock: bool
    ends_day: bool  # written as 24:00
    holds: int
    end_wall: int | None = None
    end_offset_seconds: int | None = None
    length_seconds: int | None = None
    zone_cell: str = ""
    estimated: bool = False
    version: int = 0
