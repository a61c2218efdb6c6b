"""Which columns tell a row's time, found by their names and by what they hold."""

import re
from typing import Literal, NamedTuple

from fairshed.files.errors import Fault
from fairshed.files.options import FileOptions
from fairshed.files.table import words as known
from fairshed.files.table.dates import shape_of
from fairshed.files.table.detection.columns import Column, named
from fairshed.files.table.detection.names import Role
from fairshed.files.table.detection.slots import NUMBERING_WORDS, Numbering, number_periods
from fairshed.files.table.numbers import period_of

Marks = Literal["start", "end"] | None
Shapes = dict[Column, str]


class Times(NamedTuple):
    stamp: list[Column]  # the date, and perhaps the time of day and the minute
    end: list[Column]
    marks: Marks
    period: Column | None = None
    numbering: Numbering | None = None

    @property
    def columns(self) -> list[Column]:
        return [*self.stamp, *self.end, *filter(None, [self.period])]

    @property
    def is_only_date(self) -> bool:
        return len(self.columns) == 1 and _shape(self.stamp[0], is_named=True) in ("date", "midnight")

    @property
    def is_hhmm(self) -> bool:
        """Times of day written as 0, 30, 100 and 130."""
        cells = self.stamp[1].filled() if len(self.stamp) == 2 else []
        if not all(map(str.isdecimal, cells)) or not any(len(cell) == 3 for cell in cells):
            return False
        return all(len(cell) <= 4 and int(cell) % 5 == 0 and int(cell) % 100 < 60 for cell in cells)


def find_times(columns: list[Column], options: FileOptions, line: int) -> Times:
    stamp = named(columns, options.time_columns, "--time-column", line)
    end = named(columns, options.end_columns, "--end-column", line)
    if len(stamp) > 3 or len(end) > 2:
        raise Fault(line, "a time has at most three columns (date, hour, minute), and an end two")
    if stamp or end:
        if len(end) == 1 and _shape(end[0], is_named=True) == "clock":
            end = [*stamp[:1], *end]
        marks: Marks = "end" if not stamp else "start" if end else stamp[-1].name.marks
        times = Times(stamp or end, end if stamp else [], marks)
    else:
        times = _by_names(columns, line)
    return _with_periods(times, columns, options, line, is_given=bool(stamp)) if times.stamp else times


def _by_names(columns: list[Column], line: int) -> Times:
    shapes = _shapes(columns, Role.TIME)
    found = set(shapes.values())
    if "moment" not in found and found != {"date", "clock"}:
        unnamed = _shapes(columns, Role.UNKNOWN) or _shapes(columns[:1], Role.OTHER)
        shapes |= {column: shape for column, shape in unnamed.items() if shape not in found}
    start, end, neutral = (_assemble(shapes, marks) for marks in ("start", "end", None))
    if _has_clock(neutral, shapes) and not _has_clock(start, shapes):
        start, end = (neutral, end) if _has_clock(end, shapes) else ([], [])
    stamp = start or end or neutral
    if not stamp:
        return Times([], [], None)
    rivals = [
        column
        for column, shape in shapes.items()
        if shape != "clock" and column.name.marks == stamp[0].name.marks and column is not stamp[0]
        if shape == "moment" or len(stamp) > 1 or {"date", "clock"} <= found
    ]
    has_zone = any(column.name.zone_text for column in stamp)
    if rivals and not has_zone and not any("local" in column.name.words for column in (*rivals, *stamp)):
        cause = f"both {stamp[0]} and {rivals[0]} could be the interval's time"
        raise Fault(line, f"{cause}: name it with --time-column, twice for a date and a time of day")
    if len(stamp) > 1 and stamp[1].name.words & known.HOURS:
        stamp = stamp + [column for column in columns if _is_minute(column)][:1]
    return Times(stamp, end if start else [], "start" if start else "end" if end else None)


def _is_minute(column: Column) -> bool:
    """Beside an hour, "minutes" is a length only if it is the same in every row."""
    words = column.name.words
    return words == {"minute"} or (words in ({"minutes"}, {"min"}) and len(set(column.cells)) > 1)


def _shape(column: Column, *, is_named: bool) -> str | None:
    cells = column.cells if is_named else column.filled(3)
    shapes = {shape_of(cell, numbers_too=is_named) for cell in set(cells)}
    if "moment" in shapes and all(re.search(r" 0?0:00$|00:00:00$", cell) for cell in cells):
        return "midnight"
    return next((shape for shape in ("moment", "date", "clock") if shape in shapes), None)


def _shapes(columns: list[Column], role: Role) -> Shapes:
    shapes = {}
    for column in (column for column in columns if column.role is role):
        words = column.name.words
        shape = _shape(column, is_named=role is Role.TIME and not words <= known.PERIODS)
        if shape == "midnight":  # a spreadsheet gives a date the time 0:00
            shape = "date" if words == {"date"} else "moment"
        is_day_of_month = shape == "clock" and words & known.DAYS and not words & (known.TIMES - known.DAYS)
        if shape and not is_day_of_month:
            shapes[column] = shape
    return shapes


def _assemble(shapes: Shapes, marks: str | None) -> list[Column]:
    def doubt(column: Column) -> tuple[bool, ...]:
        name = column.name
        return (not name.zone_text, "local" in name.words, bool(name.words & known.HOURS))

    own = sorted((column for column in shapes if column.name.marks == marks), key=doubt)
    moment, date, clock = (
        next((column for column in own if shapes[column] == shape), None)
        for shape in ("moment", "date", "clock")
    )
    if moment:
        return [moment]
    if clock and not date:
        date = next((column for column, shape in shapes.items() if shape != "clock"), None)
    if date and not clock and marks == "start":
        clock = next(
            (each for each, shape in shapes.items() if shape == "clock" and not each.name.marks), None
        )
    return [date, *filter(None, [clock])] if date else []


def _has_clock(stamp: list[Column], shapes: Shapes) -> bool:
    return len(stamp) > 1 or any(shapes[column] == "moment" for column in stamp)


def _with_periods(
    times: Times, columns: list[Column], options: FileOptions, line: int, *, is_given: bool
) -> Times:
    """Whole numbers beside a date are hours by the clock, or periods that count from midnight."""
    if times.is_only_date:
        candidates = [column for column in columns if _names_periods(column) and _counts(column)]
    else:
        candidates = times.stamp[1:] if len(times.columns) == 2 and not times.is_hhmm else []
    if not candidates or not (numbers := _counts(candidates[0])):
        return times
    period, marks = candidates[0], times.marks or options.stamp
    if len(times.stamp) == 2 and max(numbers) <= 25 and not (_names_periods(period) and _is_no_hour(period)):
        if is_given and options.interval_minutes not in (None, 60):
            minutes = options.interval_minutes
            return Times(times.stamp[:1], [], "end", period, Numbering(min(*numbers, 1), minutes or 60))
        if marks == "start" or 0 in numbers or not (marks or max(numbers) >= 23):
            return times
        if marks or max(numbers) > 23 or (len(numbers) == 23 and len(set(times.stamp[0].filled())) > 1):
            return Times(times.stamp[:1], [], "end", period, Numbering(1, 60))
        return times
    has_days = len(set(times.stamp[0].filled())) > 1
    numbering = number_periods(period.name.text, numbers, options, line, is_whole_day=has_days)
    return Times(times.stamp[:1], [], "end", period, numbering)


def _names_periods(column: Column) -> bool:
    words = column.name.words
    return bool(words & NUMBERING_WORDS) and words <= NUMBERING_WORDS | known.FILLERS | _BESIDE_PERIODS


_BESIDE_PERIODS = known.IDS | known.TIMES | known.ENDS | {"trading", "delivery", "index"}


def _is_no_hour(column: Column) -> bool:
    words = column.name.words
    return not words & known.HOURS or bool(words & (known.HALF_HOURS | known.QUARTER_HOURS))


def _counts(column: Column) -> set[int]:
    numbers = set(map(period_of, set(column.filled())))
    return set() if None in numbers else {number for number in numbers if number is not None}
