"""What one row says of its interval, before the meter's other rows are known."""

from collections.abc import Sequence
from typing import NamedTuple

from fairshed import limits
from fairshed.files.errors import Fault, quoted
from fairshed.files.series import Kwh
from fairshed.files.table import labels
from fairshed.files.table.dates import Dates, Moment, joined_date, next_after
from fairshed.files.table.layout import Layout
from fairshed.files.table.numbers import is_blank, whole_of

_CACHED_STAMPS = 10_000

# The row's labels, and then what the value's own column adds: a time or a period, and a quality.
Key = tuple[str | int | None, ...]


class Stamp(NamedTuple):
    wall: int  # what the clock shows, as seconds since 1970-01-01 00:00 on that clock
    offset_seconds: int | None
    has_clock: bool
    ends_day: bool  # written as 24:00
    end: Moment | None
    length_seconds: int | None
    period: int | None
    said: "Said"


class Said(NamedTuple):
    """The labels, which many rows share."""

    zone_cell: str = ""
    quality: labels.Quality = "actual"
    version: int = 0
    unit: str | None = None
    tariff: str | None = ""  # None under a kind that names no direction


class Stamped(NamedTuple):
    """One channel's rows in file order. Of `amounts`, only blank, zero and the rest are told apart."""

    lines: list[int]
    stamps: list[Stamp]
    amounts: Sequence[Kwh]

    def only(self, indexes: list[int]) -> "Stamped":
        lines, stamps, amounts = self
        return Stamped(
            [lines[at] for at in indexes], [stamps[at] for at in indexes], [amounts[at] for at in indexes]
        )


class Stamps:
    """Meters share their times, so each is read once."""

    def __init__(self, layout: Layout, dates: Dates) -> None:
        self._layout = layout
        self._columns = layout.label_columns()
        self._dates = dates
        self._known: dict[Key, Stamp] = {}
        self._said: dict[tuple[str, ...], tuple[int | None, Said]] = {}

    def read(self, keys: list[Key], lines: list[int]) -> list[Stamp]:
        try:
            return list(map(self._known.__getitem__, keys))
        except KeyError:
            if len(self._known) > _CACHED_STAMPS + len(keys):
                self._known.clear()
                self._said.clear()
        for key, line in zip(keys, lines, strict=True):
            if key not in self._known:
                try:
                    self._known[key] = self._stamp(key, line)
                except Fault as fault:
                    raise Fault(fault.line or line, fault.cause) from None
        return list(map(self._known.__getitem__, keys))

    def _stamp(self, key: Key, line: int) -> Stamp:
        layout = self._layout
        cells: dict[str | None, str] = dict(zip(self._columns, map(str, key), strict=False))
        slot, flag = key[len(self._columns) :] or (None, "")
        if layout.month:
            cells[layout.time[0]] = joined_date(cells[layout.time[0]], cells[layout.month], cells[layout.day])
        if not isinstance(slot, str):
            start, end = self._moments([cells[column] for column in layout.time], line)
        else:
            start, end = self._moments([*(cells[column] for column in layout.time[:1]), slot], line)
        if layout.end and end is None:
            end = self._moments([cells[column] for column in layout.end], line)[0]
            end = next_after(start, end) if layout.end[0] == layout.time[0] else end
        period = slot if isinstance(slot, int) else _period(cells, layout) if layout.period else None
        columns = (layout.length, layout.zone, layout.quality, layout.version, layout.unit, layout.kind)
        said = (*[cells.get(column, "") for column in (*columns, layout.direction)], str(flag))
        if said not in self._said:
            self._said[said] = _read_labels(layout, *said)
        length_seconds, labelled = self._said[said]
        return Stamp(*start, end, length_seconds, period, labelled)

    def _moments(self, cells: list[str], line: int) -> tuple[Moment, Moment | None]:
        clock, cells = "", [cells[0], *map(_as_whole, cells[1:])]
        if len(cells) == 3:
            clock = f"{cells[1].strip()}:{cells[2].strip():0>2}"
        elif len(cells) == 2:
            clock = cells[1].strip().zfill(4) if self._layout.hhmm and cells[1].strip() else cells[1] or " "
        return self._dates.read(cells[0], clock, line)


def _as_whole(cell: str) -> str:
    """An hour or a minute that a spreadsheet has spelt as 8.0."""
    number = None if ":" in cell or cell.strip().isdigit() else whole_of(cell, 59)
    return cell if number is None else str(number)


def _period(cells: dict[str | None, str], layout: Layout) -> int:
    """Counted from midnight, also where the file counts within each hour."""
    cell = cells[layout.period]
    if (number := whole_of(cell)) is None or number % layout.period_step:
        raise Fault(None, f"{quoted(cell)} is not the number of a period")
    number //= layout.period_step
    if not layout.hour:
        return number
    hour, in_an_hour = whole_of(cells[layout.hour]), 60 // (layout.period_minutes or 60)
    if hour is None or hour < layout.first_hour or not 0 <= number - layout.first_period < in_an_hour:
        cause = f"a day has no period {quoted(cell)} of {layout.period_minutes} minutes"
        raise Fault(None, f"{cause} in an hour {quoted(cells[layout.hour])}")
    return (hour - layout.first_hour) * in_an_hour + number


def _read_labels(layout: Layout, *cells: str) -> tuple[int | None, Said]:
    qualities = {labels.quality_of(cells[2], layout.quality or ""), labels.quality_of(cells[-1], "")}
    length, zone, _, version, unit, kind, direction, _ = ("" if is_blank(c) else c.strip() for c in cells)
    seconds = layout.length_minutes and layout.length_minutes * 60
    if length:
        seconds = labels.length_seconds(length, layout.length or "")
    if version and not (version.isdecimal() and len(version) < 20 and int(version) <= limits.MAX_VERSION):
        cause = f"the version {quoted(version)} is not a whole number"
        raise Fault(None, f"{cause} from 0 to {limits.MAX_VERSION}")
    quality: labels.Quality = "void" if "void" in qualities else "actual"
    if quality == "actual" and ("estimated" in qualities or "estimate" in kind.lower()):
        quality = "estimated"
    flows = [flow for flow in map(labels.flow_of, (direction, kind)) if flow]
    tariff = " ".join(flow.tariff for flow in flows).strip() if flows or not kind else None
    return seconds, Said(zone, quality, int(version or 0), labels.unit_of_cell(unit), tariff)
