"""Which columns tell a row's time, found by their names and by what they hold."""

import re
from math import gcd
from typing import Literal, NamedTuple

from fairshed.files.errors import Fault
from fairshed.files.options import FileOptions
from fairshed.files.table import words as known
from fairshed.files.table.dates import joined_date, shape_of
from fairshed.files.table.detection.columns import Column, named
from fairshed.files.table.detection.header import split_date_places
from fairshed.files.table.detection.names import Role, read_name
from fairshed.files.table.detection.slots import NUMBERING_WORDS, Numbering, number_periods
from fairshed.files.table.numbers import whole_of

Marks = Literal["start", "end"] | None
Shapes = dict[Column, str]

_BESIDE_PERIODS = known.FILLERS | known.IDS | known.TIMES | known.ENDS | {"trading", "delivery", "index"}
_MOST_PERIODS_AN_HOUR = 12


class Times(NamedTuple):
    stamp: list[Column]  # the date, and perhaps the time of day and the minute
    end: list[Column]
    marks: Marks
    period: Column | None = None
    numbering: Numbering | None = None
    hour: Column | None = None  # within which the periods count
    first_hour: Literal[0, 1] = 1

    @property
    def columns(self) -> list[Column]:
        return [*self.stamp, *self.end, *filter(None, [self.hour, self.period])]

    @property
    def is_unique(self) -> bool:
        """Whether the first rows all have different times, as those of one channel do."""
        stamps = list(zip(*(column.cells for column in self.columns), strict=False))
        return bool(stamps) and len(set(stamps)) == len(stamps)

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
    if len(stamp) > 2 and _shape(date := _joined(*stamp[:3]), is_named=False):
        stamp[:3] = [date]
    if len(stamp) > 3 or len(end) > 2 or (stamp[2:] and not _shape(stamp[0], is_named=True)):
        advice = "name a date, or a year, a month and a day, and then an hour and a minute or period"
        raise Fault(line, f"these columns make no time: {advice}. An end has at most two")
    if stamp or end:
        if len(end) == 1 and _shape(end[0], is_named=True) == "clock":
            end = [*stamp[:1], *end]
        marks: Marks = "end" if not stamp else "start" if end else stamp[-1].name.marks
        times = Times(stamp or end, end if stamp else [], marks)
    else:
        times = _found(columns, options, line)
    if not times.stamp:
        return times
    return _within_hours(times, columns, options, line) or _with_periods(
        times, columns, options, line, is_given=bool(stamp)
    )


def _found(columns: list[Column], options: FileOptions, line: int) -> Times:
    """Numbers under a name such as "Van" are times only if the other columns leave the time open."""
    times = _by_names([each for each in columns if each.name.is_sure or not each.has_numbers], line)
    if not times.stamp or (times.is_only_date and (options.interval_minutes or 0) < 1440):
        times = _by_names(columns, line)
    if not times.stamp and (places := split_date_places([column.name.text for column in columns])):
        others = [column for column in columns if column.index not in places]
        times = _by_names([_joined(*(columns[at] for at in places)), *others], line)
    if len(times.stamp) == 2 and times.stamp[1].name.words & known.HOURS:
        return times._replace(stamp=times.stamp + [column for column in columns if _is_minute(column)][:1])
    return times


def _joined(year: Column, month: Column, day: Column) -> Column:
    """Stands for the year's column, as if that held whole dates."""
    parts = (year, month, day)
    dates = [[joined_date(*(part.cell_of(row) for part in parts))] for row in year.sample]
    name = read_name(f"date {year.name.zone_text}")
    return Column(0, year.key, name, dates, parts)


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
        if column.name.is_sure or not stamp[0].name.is_sure
    ]
    has_zone = any(column.name.zone_text for column in stamp)
    if rivals and not has_zone and not any("local" in column.name.words for column in (*rivals, *stamp)):
        cause = f"both {stamp[0]} and {rivals[0]} could be the interval's time"
        raise Fault(line, f"{cause}: name it with --time-column, twice for a date and a time of day")
    return Times(stamp, end if start else [], "start" if start else "end" if end else None)


def _is_minute(column: Column) -> bool:
    """Beside an hour, "minutes" is a length only if it is the same in every row."""
    words = column.name.words
    return words == {"minute"} or (bool(words) and words <= known.MINUTES and len(set(column.cells)) > 1)


def _shape(column: Column, *, is_named: bool) -> str | None:
    cells = column.cells if is_named else column.filled(3)
    shapes = {shape_of(cell, numbers_too=is_named) for cell in set(cells)}
    if is_named and column.name.words & known.HOURS and 0 < max(_counts(column), default=0) <= 25:
        return "clock"  # also as 8.0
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
        return (not name.zone_text, "local" in name.words, not name.is_sure, bool(name.words & known.HOURS))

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


def _within_hours(times: Times, columns: list[Column], options: FileOptions, line: int) -> Times | None:
    """A date, an hour, and a column that tells the hour's periods apart: as 1 to 4, or as 15 to 60."""
    if len(times.stamp) < 2 or times.end or not (hours := _counts(times.stamp[1])) or max(hours) > 25:
        return None
    date, hour, *third = times.stamp
    owners = [each for each in columns if each.role is Role.METER and _is_owner(each)]
    others = (each for each in columns if each is not hour and _names_periods(each))
    period = next((each for each in third or others if _splits(each, [date, hour, *owners])), None)
    if third and not third[0].name.words & known.MINUTES:
        period = third[0]  # of many meters, the first rows may all have one period
    if period is None or not (numbers := _counts(period)):
        return None
    step = gcd(*numbers) if gcd(*numbers) in (5, 10, 15, 20, 30) else 1
    is_minute = bool(period.name.words & known.MINUTES)
    pairs = zip(map(whole_of, hour.filled()), map(whole_of, period.filled()), strict=False)
    fits_a_clock = max(numbers) < 60 and not any(at == 24 and minute for at, minute in pairs)
    is_hour_ending = hour.name.words & {"ending", "he"} and 0 not in hours
    if fits_a_clock and (is_minute or step > 1) and not is_hour_ending:
        return times._replace(stamp=[date, hour, period])
    first = min(*numbers, 1)
    count = max(numbers) // step + 1 - first
    if count > _MOST_PERIODS_AN_HOUR:
        if third and (is_minute or not first):
            return None
        is_whole_day = len(set(date.filled())) > 1  # they count through the day
        numbering = number_periods(period.name.text, numbers, options, line, is_whole_day=is_whole_day)
        return Times([date], [], "end", period, numbering)
    by_count = 60 // count if len(hours) > 1 and count in (2, 4, 6, 12) else 0
    minutes = step if step > 1 else options.interval_minutes or by_count
    if not minutes or 60 % minutes or count * minutes > 60:
        cause = f"{period} counts to {max(numbers)} within an hour"
        raise Fault(line, f"{cause}: give the length of these periods with --interval-minutes")
    is_from_one = max(hours) > 23 and (first or not is_minute)  # to some loggers, 24:15 is 00:15
    marks = "start" if 0 in hours else "end" if is_from_one else hour.name.marks or options.stamp
    if not marks:
        cause = f"{hour} may count a day's hours from 0 or from 1"
        raise Fault(line, f"{cause}: pass --stamp start for 0 to 23, or --stamp end for 1 to 24")
    return Times([date], [], "end", period, Numbering(first, minutes, step), hour, 1 if marks == "end" else 0)


def _is_owner(column: Column) -> bool:
    """ "Meter" holds ids, and so does "House" unless it holds a house's energy. "id" may number the rows."""
    return column.name.names_a_meter or not (column.is_measured or column.name.words == {"id"})


def _splits(column: Column, others: list[Column]) -> bool:
    """Whether it differs between rows that are alike in the others."""
    rows = set(zip(*(map(each.cell_of, each.sample) for each in (column, *others)), strict=True))
    return len(rows) > len({row[1:] for row in rows})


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
    return bool(words & NUMBERING_WORDS) and words <= NUMBERING_WORDS | _BESIDE_PERIODS


def _is_no_hour(column: Column) -> bool:
    words = column.name.words
    return not words & known.HOURS or bool(words & (known.HALF_HOURS | known.QUARTER_HOURS))


def _counts(column: Column) -> set[int]:
    numbers = set(map(whole_of, set(column.filled())))
    return set() if None in numbers else {number for number in numbers if number is not None}
