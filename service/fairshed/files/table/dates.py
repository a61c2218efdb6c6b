"""Dates and times as people spell them."""

import re
import unicodedata
from collections.abc import Callable, Iterator
from datetime import date, datetime, timedelta, tzinfo
from typing import Literal, NamedTuple

from fairshed import limits
from fairshed.files.errors import Fault, quoted
from fairshed.files.report import Report
from fairshed.files.series import DAY_SECONDS, EPOCH
from fairshed.files.table.numbers import whole_of

_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_SPREADSHEET_DAYS_TO_EPOCH = 25_569

_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_DATES = [
    re.compile(_WEEKDAY + pattern)
    for pattern in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
        r"(?P<first>\d\d?)[-/.](?P<second>\d\d?)[-/.](?P<year>\d{4}|\d\d)(?!\d)",
        r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?(?P<name>[a-z]{3,9})\.?,?[-/ ]?(?P<year>\d{4}|\d\d)(?!\d)",
        r"(?P<name>[a-z]{3,9})\.?[-/ ](?P<day>\d\d?)(?:st|nd|rd|th)?,?[-/ ](?P<year>\d{4})",
        r"(?P<year>(?:19|20|21)\d\d)(?P<month>[01]\d)(?P<day>[0-3]\d)(?=$|[t ]|\d{4}(?:\d\d)?(?!\d))",
    )
]
_CLOCK = re.compile(
    r"(?P<hour>\d\d?)(?:[:.h]?(?P<minute>[0-5]\d)(?:[:.]?(?P<second>[0-5]\d(?:[.,]\d+)?))?)?"
    r" ?(?:(?P<half>[ap])\.?m\.?)?"
    r" ?(?:(?:utc|gmt)?(?P<sign>[+-])(?P<hours>[01]?\d)(?::?(?P<minutes>[0-5]\d))?(?: [a-z]{3,5})?"
    r"|(?P<zone>z|[a-z]{3,5}))?"
)
_ISO = re.compile(r"20\d\d-\d\d-\d\d[T ][0-2]\d:\d\d(?::\d\d(?:\.0+)?)?(?:Z|[+-][01]\d:[0-5]\d)?", re.ASCII)
_JOINT = re.compile(r"t|,? (?:at |- )?|[,_:]|")
_RANGE = re.compile(r" (?:to|bis|-|–) |(?<=:\d\d)[-–](?=\d\d?:\d\d$)|(?<=[\dz])/(?=\d{4}-)")
_SERIAL = re.compile(r"[3-9]\d{4}(?:[.,]\d+)?")
_EPOCH_TIME = re.compile(r"(\d{9,10})(?:\.0+)?|(\d{10})000")
_LOOKS_LIKE_HOUR = re.compile(r"(?:199|20[0-9])\d(?:0[1-9]|1[0-2])[0-3]\d[0-2]\d")


class Clock(NamedTuple):
    seconds: int  # a whole day for 24:00
    offset_seconds: int | None = None
    zone_name: str | None = None


class Moment(NamedTuple):
    wall: int  # what the clock shows, as seconds since 1970-01-01 00:00 on that clock
    offset_seconds: int | None = None
    has_clock: bool = True
    ends_day: bool = False


def tidy(cell: str) -> str:
    return " ".join((cell if cell.isascii() else unicodedata.normalize("NFKC", cell)).lower().split())


def joined_date(year: str, month: str, day: str) -> str:
    """One cell for three. What is no date gives a text that is none."""
    numbers = (whole_of(year, 9999), whole_of(month, 12) or _month(f"{tidy(month):3.3}"), whole_of(day, 31))
    is_date = all(numbers) and (numbers[0] or 0) > 999
    return "-".join(map(str, numbers)) if is_date else f"year {year}, month {month}, day {day}"


def split_range(cell: str) -> list[str]:
    """Both ends of "08:00 to 08:15", or the one time of any other cell."""
    text = tidy(cell)
    parts = _RANGE.split(text, maxsplit=1)
    # In 2026-01-01 08:00-05:00 the tail is an offset, and in 2026-01-01 - 08:00 the head is only a date.
    if (
        len(parts) == 2
        and ":" in parts[0]
        and (" ".join(parts).count(" ") < text.count(" ") or not _date(text))
    ):
        return parts
    return parts if len(parts) == 2 and _date(parts[0]) and _date(parts[1]) else [text]


def clock_of(text: str) -> Clock | None:
    match = _CLOCK.fullmatch(text)
    if not match:
        return None
    hour = int(match["hour"])
    if match["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + (12 if match["half"] == "p" else 0)
    seconds = (
        hour * 3600
        + int(match["minute"] or 0) * 60
        + round(float((match["second"] or "0").replace(",", ".")))
    )
    if seconds > DAY_SECONDS:
        return None
    if match["sign"]:
        size = int(match["hours"]) * 3600 + int(match["minutes"] or 0) * 60
        return Clock(seconds, -size if match["sign"] == "-" else size)
    return Clock(seconds, 0) if match["zone"] in ("z", "utc", "gmt") else Clock(seconds, None, match["zone"])


def shape_of(cell: str, *, numbers_too: bool) -> str | None:
    """One of "date", "moment" and "clock". A bare number is a time only under a header that says so."""
    text = split_range(cell[:200])[0]
    if not numbers_too and text.replace(".", "", 1).replace(",", "", 1).isdigit():
        return None
    if match := _date(text):
        rest = _after_date(text, match)
        return "date" if not rest else "moment" if clock_of(rest) else None
    if moment := _numeric_moment(text):
        return "moment" if moment.has_clock else "date"
    is_spelt_out = ":" in text or text.endswith("m")
    return "clock" if (numbers_too or is_spelt_out) and clock_of(text) else None


def _date(text: str) -> re.Match[str] | None:
    for pattern in _DATES:
        if (match := pattern.match(text)) and ("name" not in pattern.groupindex or _month(match["name"])):
            return match
    return None


def _month(name: str) -> int | None:
    return next((number for number, month in enumerate(_MONTHS, 1) if month.startswith(name)), None)


def _after_date(text: str, match: re.Match[str]) -> str:
    joint = _JOINT.match(text, match.end())
    return text[joint.end() if joint else match.end() :]


def _iso_moment(cell: str) -> Moment | None:
    """The quick way for the commonest spelling."""
    if not _ISO.fullmatch(cell) or cell[11:13] == "24":
        return None
    try:
        time = datetime.fromisoformat(cell)
    except ValueError:
        return None
    offset = time.utcoffset()
    wall = (time.toordinal() - EPOCH.toordinal()) * DAY_SECONDS + time.hour * 3600 + time.minute * 60
    return Moment(wall + time.second, None if offset is None else int(offset.total_seconds()))


def _numeric_moment(text: str) -> Moment | None:
    if _SERIAL.fullmatch(text):
        seconds = (float(text.replace(",", ".")) - _SPREADSHEET_DAYS_TO_EPOCH) * DAY_SECONDS
        minute = round(seconds / 60) * 60
        return Moment(minute if abs(seconds - minute) < 5 else round(seconds), has_clock=not text.isdigit())
    if (match := _EPOCH_TIME.fullmatch(text)) and not _LOOKS_LIKE_HOUR.fullmatch(text):
        return Moment(int(match[1] or match[2]), 0)
    return None


class Dates:
    """Reads one file's times. Whether the day or the month comes first is settled once, for all of it."""

    def __init__(
        self,
        flag_order: Literal["dmy", "mdy"] | None,
        zone: tzinfo | None,
        report: Report,
        all_cells: Callable[[], Iterator[tuple[int, str]]],
    ) -> None:
        self.order: Literal["dmy", "mdy"] | None = None
        self._flag_order = flag_order
        self._zone = zone
        self._report = report
        self._all_cells = all_cells
        self._order_origin = ""

    def read(self, cell: str, clock_cell: str, line: int) -> tuple[Moment, Moment | None]:
        """A time, and its end if it is a range. `clock_cell` is for a time column beside a date column."""
        if not clock_cell and (moment := _iso_moment(cell)):
            return moment, None
        parts = split_range(cell)
        start = self._moment(parts[0], line)
        midnight = start.wall - start.wall % DAY_SECONDS
        if clock_cell:
            parts = split_range(clock_cell)
            start = self._at(midnight, parts[0], line)
        if len(parts) == 1:
            return start, None
        if _date(parts[1]):
            return start, self._moment(parts[1], line)
        return start, next_after(start, self._at(midnight, parts[1], line))

    def _moment(self, text: str, line: int) -> Moment:
        match = _date(text)
        if match is None:
            if moment := _numeric_moment(text):
                return moment
            raise Fault(line, f"{quoted(text)} is not a date and time, such as 2026-07-15 17:00")
        midnight = (self._day(match, line) - EPOCH.date()).days * DAY_SECONDS
        rest = _after_date(text, match)
        return self._at(midnight, rest, line) if rest else Moment(midnight, has_clock=False)

    def _at(self, midnight: int, text: str, line: int) -> Moment:
        clock = clock_of(text)
        if clock is None:
            raise Fault(line, f"{quoted(text)} is not a time of day, such as 17:00 or 5:00 PM")
        wall, offset = midnight + clock.seconds, clock.offset_seconds
        if clock.zone_name:
            offset = _named_offset(wall, clock.zone_name.upper(), self._zone, line)
        return Moment(wall, offset, ends_day=clock.seconds == DAY_SECONDS)

    def _day(self, match: re.Match[str], line: int) -> date:
        parts = match.groupdict()
        year, origin = int(parts["year"]), ""
        if len(parts["year"]) == 2:
            year += 1900 if year >= limits.MIN_YEAR % 100 else 2000
            self._report.notice_once("year", line, f"the year of {quoted(match[0])} was read as {year}")
        if "first" in parts:
            day, month = int(parts["first"]), int(parts["second"])
            if day != month and self._settled_order(match[0], line) == "mdy":
                day, month = month, day
            origin = self._order_origin
        else:
            day, month = (
                int(parts["day"]),
                _month(parts["name"]) or 0 if "name" in parts else int(parts["month"]),
            )
        if not limits.MIN_YEAR <= year <= limits.MAX_YEAR:
            raise Fault(
                line, f"{quoted(match[0])} is not in the years {limits.MIN_YEAR} to {limits.MAX_YEAR}"
            )
        try:
            return date(year, month, day)
        except ValueError:
            raise Fault(line, f"{quoted(match[0])} is not a date{origin}") from None

    def _settled_order(self, text: str, line: int) -> str:
        if self.order is None:
            self.order = self._order_shown() or self._flag_order
        if self.order is None:
            cause = f"{quoted(text)} may have the day or the month first, and no other date tells"
            raise Fault(line, f"{cause}: pass --date-order dmy or --date-order mdy")
        return self.order

    def _order_shown(self) -> Literal["dmy", "mdy"] | None:
        for line, cell in self._all_cells():
            match = _DATES[1].match(tidy(cell))
            if match and (int(match["first"]) > 12) != (int(match["second"]) > 12):
                is_day_first = int(match["first"]) > 12
                self._order_origin = f", as line {line} has the {'day' if is_day_first else 'month'} first"
                return "dmy" if is_day_first else "mdy"
        return None


def next_after(start: Moment, end: Moment) -> Moment:
    """For an end without a date. Up to an hour before the start is a clock change, not tomorrow."""
    is_tomorrow = end.wall < start.wall - 3600 or (end.wall == start.wall and not end.wall % DAY_SECONDS)
    return end._replace(wall=end.wall + DAY_SECONDS) if is_tomorrow else end


def _named_offset(wall: int, name: str, zone: tzinfo | None, line: int) -> int:
    """CST and IST each name several zones, so a name only chooses among the offsets of --timezone."""
    for fold in (0, 1) if zone else ():
        local = (EPOCH + timedelta(seconds=wall)).replace(tzinfo=zone, fold=fold)
        if local.tzname() == name:
            return int((local.utcoffset() or timedelta()).total_seconds())
    raise Fault(line, f"the time is marked {name}: pass a --timezone that goes by this name on that day")
