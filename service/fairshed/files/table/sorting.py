"""The first pass over a table: files each value, with its row's stamp, under its meter and channel."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

from fairshed import limits
from fairshed.files.errors import Fault, quoted
from fairshed.files.source import Source
from fairshed.files.spool import Spool
from fairshed.files.table import labels
from fairshed.files.table.columns import ValueColumn
from fairshed.files.table.dates import Dates, Moment, next_after
from fairshed.files.table.layout import Layout
from fairshed.files.table.names import Role
from fairshed.files.table.numbers import is_blank
from fairshed.files.table.sections import data_rows
from fairshed.files.table.stamps import Holds
from fairshed.files.table.time_columns import TimeCells

_HELD_CELLS = 200_000
_HELD_STAMPS = 30_000
_CACHED_LABELS = 10_000
_ZERO_CHARACTERS = "0., "
FIRST_PASS_SHARE = 0.4


class ChannelKey(NamedTuple):
    meter_id: str
    is_export: bool
    name: str = ""


class _Labels(NamedTuple):
    length_seconds: int | None
    zone_cell: str
    estimated: bool
    is_void: bool
    version: int
    unit: str | None
    is_export: bool
    channel: str
    skipped: str | None  # what the row is, if not electric energy


class Sorter:
    """A chunk in the spool is (stamps, cells, unit). A wide file's meters share stamps, by a ticket."""

    def __init__(self, source: Source, delimiter: str, spool: Spool) -> None:
        self.channels: dict[ChannelKey, tuple[Layout, ValueColumn]] = {}
        self.first_skipped: Fault | None = None
        self._source = source
        self._delimiter = delimiter
        self._spool = spool
        self._dates = Dates(source, self._date_cells)
        self._meter_ids: dict[str, str] = {}
        self._labels: dict[tuple[str, ...], _Labels] = {}
        self._held: dict[ChannelKey, tuple[list[Any], list[str], str | None]] = {}
        self._held_count = 0
        self._wide_stamps: list[Any] = []
        self._wide_rows: list[list[str]] = []

    def sort(self) -> None:
        current, is_wide = None, False
        for layout, line, cells in data_rows(self._source, self._delimiter, FIRST_PASS_SHARE):
            if layout is not current:
                self._flush(current)
                self._labels.clear()
                current, is_wide = layout, layout.is_wide
            said = self._labels_of(layout, cells, line)
            if said.skipped:
                self.first_skipped = self.first_skipped or Fault(line, f"the rows are {said.skipped}")
                self._source.report.notice("skipped", line, f"a row was skipped that is {said.skipped}")
            elif is_wide:
                self._hold_wide(layout, said, cells, line)
            else:
                self._hold_long(layout, said, cells, line)
        self._flush(current)

    def _hold_wide(self, layout: Layout, said: _Labels, cells: list[str], line: int) -> None:
        if said.unit or said.is_export or said.channel or said.is_void:
            self._hold_long(layout, said, cells, line)  # the columns' unit or channel changes by row
            return
        holds = 0
        for column in layout.values:
            if (holds := max(holds, _holds(cells[column.index]))) == Holds.ENERGY:
                break
        self._wide_stamps.append(self._stamp(layout, layout.values[0], said, cells, line, holds))
        self._wide_rows.append(cells)
        if len(self._wide_rows) * len(cells) >= _HELD_CELLS:
            self._flush(layout)

    def _hold_long(self, layout: Layout, said: _Labels, cells: list[str], line: int) -> None:
        own_cell = layout.meter_id or "" if layout.meter is None else cells[layout.meter]
        for column in layout.values:
            meter_id = self._meter_id(column.meter_id or own_cell, line)
            is_export = column.is_export or said.is_export
            key = ChannelKey(meter_id, is_export, said.channel)
            cell, unit = cells[column.index], self._unit(column, said, line)
            if said.is_void:
                cell = ""
            elif not cell and column.is_export and len(layout.values) == 2 and not column.name.is_register:
                cell = "0"  # beside an import, an empty export means none
            held = self._held.get(key)
            if held is None or held[2] != unit:
                self._file_held(key)
                self._register(key, layout, column)
                held = self._held[key] = ([], [], unit)
            held[0].append(self._stamp(layout, column, said, cells, line, _holds(cell)))
            held[1].append(cell)
        self._held_count += len(layout.values)
        if self._held_count >= _HELD_STAMPS:
            self._flush(layout)

    def _flush(self, layout: Layout | None) -> None:
        for key in list(self._held):
            self._file_held(key)
        self._held_count = 0
        if layout and self._wide_rows:
            ticket, line = self._spool.put(self._wide_stamps), self._wide_stamps[0][0]
            columns = list(zip(*self._wide_rows, strict=False))
            for column in layout.values:
                key = ChannelKey(self._meter_id(column.meter_id or "", layout.line), False)
                self._register(key, layout, column)
                chunk = (ticket, columns[column.index], self._unit(column, None, line))
                self._spool.add(key, chunk, len(self._wide_rows), line)
            self._wide_stamps, self._wide_rows = [], []

    def _file_held(self, key: ChannelKey) -> None:
        if held := self._held.pop(key, None):
            self._spool.add(key, held, len(held[1]), held[0][-1][0])

    def _register(self, key: ChannelKey, layout: Layout, column: ValueColumn) -> None:
        first, first_column = self.channels.setdefault(key, (layout, column))
        if first is not layout:
            was = (first.marks, first.zone, first_column.name.is_register)
            if was != (layout.marks, layout.zone, column.name.is_register):
                cause = f"this header gives times or values another meaning than that on line {first.line}"
                raise Fault(layout.line, f"{cause}: save the two tables as two files")

    def _meter_id(self, cell: str, line: int) -> str:
        if cell not in self._meter_ids:
            self._meter_ids[cell] = labels.meter_id_of(cell, line, self._source)
        return self._meter_ids[cell]

    def _unit(self, column: ValueColumn, said: _Labels | None, line: int) -> str:
        unit = (said and said.unit) or column.unit or self._source.options.unit
        if not unit:
            raise Fault(line, "the row names no unit: pass --unit kwh, --unit wh or --unit kw")
        return unit

    def _stamp(
        self, layout: Layout, column: ValueColumn, said: _Labels, cells: list[str], line: int, holds: int
    ) -> tuple[Any, ...]:
        """The fields of a `Stamp`."""
        times, keep = layout.times, column.meter_id is None
        if times is None:
            start, end = self._dates.read(column.time_cell or "", "", layout.line, keep=True)
        elif column.time_cell:
            start, end = self._dates.read(cells[times.stamp.date], column.time_cell, line, keep=True)
        else:
            start, end = self._read(times.stamp, cells, line, keep)
            if times.end and end is None:
                end = self._read(times.end, cells, line, keep)[0]
                end = next_after(start, end) if times.end.date == times.stamp.date else end
        ends = (end.wall, end.offset_seconds) if end else (None, None)
        return (line, *start, holds, *ends, said.length_seconds, said.zone_cell, said.estimated, said.version)

    def _read(self, at: TimeCells, cells: list[str], line: int, keep: bool) -> tuple[Moment, Moment | None]:
        clock_cell = "" if at.clock is None else cells[at.clock] or " "
        if at.minute is not None:
            clock_cell = f"{clock_cell.strip()}:{cells[at.minute].strip():0>2}"
        return self._dates.read(cells[at.date], clock_cell, line, keep=keep)

    def _labels_of(self, layout: Layout, cells: list[str], line: int) -> _Labels:
        key = tuple([cells[index] if index < len(cells) else "" for index in layout.labels.values()])
        said = self._labels.get(key)
        if said is None:
            if len(self._labels) >= _CACHED_LABELS:
                self._labels.clear()
            said = self._labels[key] = _read_labels(layout, dict(zip(layout.labels, key, strict=True)), line)
        return said

    def _date_cells(self) -> Iterator[tuple[int, str]]:
        for layout, line, cells in data_rows(self._source.silenced(), self._delimiter):
            if layout.times is None:
                yield from ((layout.line, column.time_cell or "") for column in layout.values)
                return
            yield line, cells[layout.times.stamp.date]


@lru_cache(maxsize=_CACHED_LABELS)
def _holds(cell: str) -> int:
    if cell.strip(_ZERO_CHARACTERS):
        return Holds.NOTHING.value if is_blank(cell) else Holds.ENERGY.value
    return Holds.ZERO.value if cell.strip() else Holds.NOTHING.value


def _read_labels(layout: Layout, cells: dict[Role, str], line: int) -> _Labels:
    is_void = labels.is_void(cells.get(Role.QUALITY, ""))
    cells = {role: cell.strip() for role, cell in cells.items() if not is_blank(cell)}
    names = {role: layout.names[index] for role, index in layout.labels.items()}
    minutes = layout.values[0].name.minutes
    seconds = minutes * 60 if minutes else None
    if Role.DURATION in cells:
        seconds = labels.length_seconds(cells[Role.DURATION], names[Role.DURATION], line)
    version = cells.get(Role.VERSION, "0")
    if not (version.isdecimal() and len(version) < 20 and int(version) <= limits.MAX_VERSION):
        raise Fault(
            line, f"the version {quoted(version)} is not a whole number from 0 to {limits.MAX_VERSION}"
        )
    estimated = Role.QUALITY in cells and labels.is_estimated(cells[Role.QUALITY], names[Role.QUALITY])

    kind, direction = cells.get(Role.KIND, ""), cells.get(Role.DIRECTION, "")
    unit = labels.unit_of(cells[Role.UNIT], line, strict=False) if Role.UNIT in cells else None
    skipped = None
    if commodity := labels.other_commodity(kind) or labels.other_commodity(direction):
        skipped = f"{commodity} readings, not electric energy"
    elif Role.UNIT in cells and unit is None:
        skipped = f"in {quoted(cells[Role.UNIT])}, not a unit of electric energy"
    is_export = bool(labels.is_export(direction) or labels.is_export(kind))
    estimated = estimated or "estimate" in kind.lower()
    channel = " ".join(direction.lower().split())
    return _Labels(
        seconds, cells.get(Role.ZONE, ""), estimated, is_void, int(version), unit, is_export, channel, skipped
    )
