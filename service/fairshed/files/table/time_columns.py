"""Which columns tell a row's time, found by their names and by what they hold."""

from dataclasses import dataclass
from datetime import tzinfo
from typing import Literal, NamedTuple

from fairshed.files.errors import Fault, quoted
from fairshed.files.table.dates import shape_of
from fairshed.files.table.labels import zone_of
from fairshed.files.table.names import Name, Role
from fairshed.files.table.numbers import is_blank


class TimeCells(NamedTuple):
    """A column with the date, and perhaps another with the time of day."""

    date: int
    clock: int | None = None
    minute: int | None = None  # where the clock's column holds only the hour


@dataclass(frozen=True)
class TimeColumns:
    stamp: TimeCells
    end: TimeCells | None
    marks: Literal["start", "end"] | None
    zone: tzinfo | None

    @property
    def indexes(self) -> set[int]:
        return {index for index in (*self.stamp, *(self.end or ())) if index is not None}


class _Column(NamedTuple):
    at: int
    name: Name
    shape: str


def cells_below(index: int, sample: list[list[str]]) -> list[str]:
    return [row[index] for row in sample if index < len(row) and not is_blank(row[index])]


def find_time_columns(names: list[Name], sample: list[list[str]], line: int) -> TimeColumns | None:
    columns = _columns(names, sample, Role.TIME)
    shapes = {column.shape for column in columns}
    if "moment" not in shapes and shapes != {"date", "clock"}:
        unnamed = _columns(names, sample, Role.UNKNOWN) or _columns(names[:1], sample, Role.OTHER)
        columns += [column for column in unnamed if column.shape not in shapes]
    start, end, neutral = (_assemble(columns, marks) for marks in ("start", "end", None))
    if neutral and _has_clock(neutral, columns) and not (start and _has_clock(start, columns)):
        is_only_end = end is not None and not _has_clock(end, columns)
        start, end = (None, None) if is_only_end or end is None else (neutral, end)
    stamp = start or end or neutral
    if stamp is None:
        return None
    used = [names[index] for index in stamp if index is not None]
    rivals = [
        column.name
        for column in columns
        if column.shape != "clock" and column.name.marks == used[0].marks and column.at != stamp.date
        if column.shape == "moment" or stamp.clock is not None or {"date", "clock"} <= shapes
    ]
    zone = next(filter(None, (zone_of(name.zone_text) for name in used)), None)
    if rivals and not zone and not any("local" in name.words for name in (*rivals, *used)):
        cause = f"both {quoted(used[0].text)} and {quoted(rivals[0].text)} could be the interval's time"
        raise Fault(line, f'{cause}: rename the right one to "start" or "end"')
    marks: Literal["start", "end"] | None = "start" if start else "end" if end else None
    if stamp.clock is not None and "hour" in names[stamp.clock].words:
        stamp = stamp._replace(minute=_minute_column(names, sample))
    return TimeColumns(stamp, end if start else None, marks, zone)


def _minute_column(names: list[Name], sample: list[list[str]]) -> int | None:
    """Beside an hour, "minutes" is a length only if it is the same in every row."""
    for index, name in enumerate(names):
        if name.words == {"minute"}:
            return index
        if name.words in ({"minutes"}, {"min"}) and len(set(cells_below(index, sample))) > 1:
            return index
    return None


def _columns(names: list[Name], sample: list[list[str]], role: Role) -> list[_Column]:
    columns = []
    for index, name in enumerate(names):
        if name.role is role:
            is_named = role is Role.TIME and not name.is_only_period
            cells = cells_below(index, sample if is_named else sample[:3])
            shapes = {shape_of(cell, numbers_too=is_named) for cell in cells}
            if shapes == {"clock"} and "day" in name.words and not name.words & {"time", "hour"}:
                continue  # the day of the month
            if shape := next((shape for shape in ("moment", "date", "clock") if shape in shapes), None):
                is_midnight = all(cell.strip().endswith((" 0:00", " 00:00", "00:00:00")) for cell in cells)
                is_date = shape == "moment" and is_midnight and name.words == {"date"}
                columns.append(_Column(index, name, "date" if is_date else shape))
    return columns


def _assemble(columns: list[_Column], marks: str | None) -> TimeCells | None:
    own = [column for column in columns if column.name.marks == marks]
    own.sort(
        key=lambda column: (
            not column.name.zone_text,
            "local" in column.name.words,
            "hour" in column.name.words,
        )
    )
    moment, date, clock = (
        next((column.at for column in own if column.shape == shape), None)
        for shape in ("moment", "date", "clock")
    )
    if moment is not None:
        return TimeCells(moment)
    if date is None and clock is not None:
        date = next((column.at for column in columns if column.shape != "clock"), None)
    if date is not None and clock is None and marks == "start":
        clock = next(
            (column.at for column in columns if column.shape == "clock" and not column.name.marks), None
        )
    return None if date is None else TimeCells(date, clock)


def _has_clock(cells: TimeCells, columns: list[_Column]) -> bool:
    return cells.clock is not None or any(
        column.at == cells.date and column.shape == "moment" for column in columns
    )
