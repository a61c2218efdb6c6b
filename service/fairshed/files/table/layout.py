"""From a header, the rows above it and the first rows below it, to where each fact of a reading is."""

import re
from dataclasses import dataclass, replace
from datetime import UTC, tzinfo
from functools import cached_property
from typing import Literal, NamedTuple

from fairshed.files.errors import Fault, quoted
from fairshed.files.source import Source
from fairshed.files.table.dates import shape_of, tidy
from fairshed.files.table.labels import other_commodity, unit_of, zone_of
from fairshed.files.table.names import OTHER_THINGS, Name, Role, meter_rank, names_a_meter, read_name
from fairshed.files.table.numbers import is_number
from fairshed.files.table.time_columns import TimeColumns, cells_below, find_time_columns

_LABEL_ROLES = (Role.DURATION, Role.UNIT, Role.QUALITY, Role.VERSION, Role.DIRECTION, Role.KIND, Role.ZONE)
_FACT = re.compile(r"[#\s]*([^:=]+)[:=](.+)")


class Header(NamedTuple):
    line: int
    cells: list[str]
    preamble: list[list[str]]
    sample: list[list[str]]


@dataclass(frozen=True)
class ValueColumn:
    index: int
    name: Name
    unit: str | None
    meter_id: str | None = None  # in a wide file
    time_cell: str | None = None  # where the header holds the times

    @cached_property
    def is_export(self) -> bool:
        return self.meter_id is None and self.name.is_export


@dataclass(frozen=True)
class Layout:
    line: int
    names: list[Name]
    times: TimeColumns | None
    values: list[ValueColumn]
    meter: int | None
    meter_id: str | None
    labels: dict[Role, int]
    zone: tzinfo | None

    @cached_property
    def may_mix_series(self) -> bool:
        """Whether rows of one time could be of different meters or channels, unknown to the reader."""
        used = {column.index for column in self.values} | (self.times.indexes if self.times else set())
        used |= {index for role, index in self.labels.items() if role not in (Role.KIND, Role.UNIT)}
        others = [name for index, name in enumerate(self.names) if index not in used and name.text]
        return self.meter is None or len(others) > 1

    @property
    def is_wide(self) -> bool:
        return self.values[0].meter_id is not None

    @property
    def marks(self) -> Literal["start", "end"] | None:
        if self.values[0].time_cell is None:
            return self.times.marks if self.times else None
        first, last = (tidy(self.values[at].time_cell or "") for at in (0, -1))
        midnight = re.compile(r"0?0:00(:00)?|12(:00)? ?am|24:00(:00)?")
        return "start" if midnight.fullmatch(first) else "end" if midnight.fullmatch(last) else None

    @property
    def needed_cells(self) -> int:
        indexes = {column.index for column in self.values} | (self.times.indexes if self.times else set())
        return 1 + max(*indexes, self.meter or 0)


def read_layout(header: Header, source: Source) -> Layout:
    names = [read_name(cell) for cell in header.cells]
    facts = _preamble_facts(header.preamble)
    if commodity := other_commodity(facts.get(Role.KIND, "")):
        raise Fault(header.line, f"the readings are of {commodity}, not electric energy")
    times = find_time_columns(names, header.sample, header.line)
    taken = times.indexes if times else set()
    free = [ValueColumn(index, name, name.unit) for index, name in enumerate(names) if index not in taken]
    meter = _meter_column(free, times, header)
    labels = {column.name.role: column.index for column in reversed(free) if column.name.role in _LABEL_ROLES}
    free = [column for column in free if column.index != meter]
    if Role.UNIT in labels and any(map(is_number, cells_below(labels[Role.UNIT], header.sample))):
        del labels[Role.UNIT]  # flats, or the energy itself

    values = _timed_columns(free, times, header)
    if not values:
        if times is None:
            raise Fault(header.line, "no column holds dates such as 2026-07-15 17:00")
        values = _value_columns(free, header, source, has_meter=meter is not None or Role.METER in facts)
    if Role.UNIT not in labels and not all(column.unit for column in values):
        stated_unit = unit_of(facts[Role.UNIT], header.line, strict=True) if Role.UNIT in facts else None
        values = [_with_unit(column, stated_unit or source.options.unit, header.line) for column in values]

    meter_id = facts.get(Role.METER)
    if meter is None and meter_id is None and values[0].meter_id is None:
        meter_id = source.options.meter_id
        if meter_id is None:
            raise Fault(header.line, 'the file names no meter: pass --meter-id, or add a column "meter_id"')
    elif source.options.meter_id not in (None, meter_id):
        source.report.notice_once(
            "own id", header.line, "the file names its meters, so --meter-id was not used"
        )
    zone = UTC if times and times.is_utc else zone_of(facts.get(Role.ZONE, ""))
    return Layout(header.line, names, times, values, meter, meter_id, labels, zone)


def _preamble_facts(preamble: list[list[str]]) -> dict[Role, str]:
    """What rows such as `Meter Number,0012` and `# Unit: kWh` say."""
    facts = {}
    for row in preamble:
        cells = [cell.strip() for cell in row if cell.strip()]
        if len(cells) == 1 and (match := _FACT.fullmatch(cells[0])):
            cells = [match[1], match[2].strip()]
        if len(cells) == 2:
            name = read_name(cells[0])
            is_unit = name.role is Role.UNIT and "interval" not in name.words
            is_kind = name.role is Role.KIND or name.words == {"type", "of", "readings"}
            if names_a_meter(name) or is_unit or name.role is Role.ZONE:
                facts[name.role] = cells[1]
            elif is_kind:
                facts[Role.KIND] = cells[1]
    return facts


def _meter_column(free: list[ValueColumn], times: TimeColumns | None, header: Header) -> int | None:
    candidates = [column for column in free if column.name.role is Role.METER]
    candidates = [column for column in candidates if not _holds_no_ids(column, times, header.sample)]
    if not candidates:
        return None
    return max(candidates, key=lambda column: meter_rank(column.name)).index


def _holds_no_ids(column: ValueColumn, times: TimeColumns | None, sample: list[list[str]]) -> bool:
    """Above decimals, "House" is a wide file's meter. Above 1, 2, 3 at three times, "id" numbers the rows."""
    cells = [cell.strip() for cell in cells_below(column.index, sample)]
    if names_a_meter(column.name) and column.name.words != {"meter"}:
        return False
    if (
        column.name.words == {"id"}
        and times
        and len(cells) > 2
        and cells[0].isdecimal()
        and len(cells[0]) < 20
    ):
        stamps = set(zip(*(cells_below(index, sample) for index in times.indexes), strict=False))
        if len(stamps) == len(cells) and cells == [str(int(cells[0]) + at) for at in range(len(cells))]:
            return True
    has_decimals = any(is_number(cell) and re.search(r"[.,]", cell) for cell in cells)
    return has_decimals and all(map(is_number, cells))


def _timed_columns(free: list[ValueColumn], times: TimeColumns | None, header: Header) -> list[ValueColumn]:
    """A day per row has times of day in its header, and a meter per row has whole times there."""
    wanted = ("clock",) if times else ("moment", "date")
    timed = [column for column in free if shape_of(column.name.text, numbers_too=False) in wanted]
    return [replace(column, time_cell=column.name.text) for column in timed] if len(timed) > 1 else []


def _value_columns(
    free: list[ValueColumn], header: Header, source: Source, has_meter: bool
) -> list[ValueColumn]:
    wanted = tidy(source.options.column or "")
    named = [column for column in free if column.name.role is Role.VALUE]
    unknown = [
        column for column in free if column.name.role in (Role.UNKNOWN, Role.METER) and column.name.text
    ]
    numeric = [column for column in unknown if _may_hold_numbers(column, header.sample)]
    chosen = [column for column in free if wanted and tidy(column.name.text) == wanted][:1]
    has_only_totals = all(column.name.words and column.name.words <= {"total", "sum"} for column in named)
    is_wide = not has_meter and (len(numeric) > 1 or not named) and has_only_totals and not chosen
    if is_wide and len(numeric) == 1 and not any(map(str.isdigit, numeric[0].name.text)):
        is_wide = source.options.meter_id is None
    if is_wide:
        chosen = _wide_columns(numeric, header, source)
    elif not chosen:
        with_unit = [column for column in numeric if column.unit and not column.name.words & OTHER_THINGS]
        chosen = _best(named or with_unit or numeric, header)
    if not chosen:
        shown = ", ".join(quoted(cell) for cell in header.cells[:8])
        raise Fault(
            header.line, f"none of the columns {shown} is electric energy: --column names one that is"
        )
    used = {column.index for column in chosen}
    for column in free if is_wide else numeric:
        is_unused = column.index not in used and column.name.role not in _LABEL_ROLES
        if is_unused and cells_below(column.index, header.sample):
            source.report.notice("column", header.line, f"the column {quoted(column.name.text)} was not used")
    return chosen


def _may_hold_numbers(column: ValueColumn, sample: list[list[str]]) -> bool:
    cells = cells_below(column.index, sample)
    return not cells or any(map(is_number, cells))


def _wide_columns(columns: list[ValueColumn], header: Header, source: Source) -> list[ValueColumn]:
    wide = [replace(column, meter_id=column.name.meter_id) for column in columns]
    seen: set[str | None] = set()
    for column in wide:
        if column.meter_id in seen:
            raise Fault(header.line, f"two columns are of the meter {quoted(column.name.meter_id)}")
        seen.add(column.meter_id)
    if len(wide) == 1:
        words = f"the column name {quoted(wide[0].name.meter_id)} was taken as the meter's id"
        source.report.notice_once("one column", header.line, words)
    return wide


def _best(columns: list[ValueColumn], header: Header) -> list[ValueColumn]:
    """A net column, or else the best of the imports with the best of the exports."""
    filled = [
        column for column in columns if any(map(is_number, cells_below(column.index, header.sample)))
    ] or columns
    chosen = []
    for group in ([c for c in filled if not c.is_export], [c for c in columns if c.is_export]):
        ranked = sorted(group, key=lambda column: column.name.value_rank, reverse=True)
        if len(ranked) > 1 and ranked[0].name.value_rank == ranked[1].name.value_rank:
            cause = (
                f"both {quoted(ranked[0].name.text)} and {quoted(ranked[1].name.text)} could be the energy"
            )
            raise Fault(header.line, f"{cause}: name one with --column")
        chosen += ranked[:1]
        if chosen and "net" in chosen[0].name.words:
            break
    return chosen


def _with_unit(column: ValueColumn, otherwise: str | None, line: int) -> ValueColumn:
    if not (column.unit or otherwise):
        cause = f"the file names no unit for the column {quoted(column.name.text)}"
        raise Fault(line, f"{cause}: pass --unit kwh, --unit wh or --unit kw")
    return replace(column, unit=column.unit or otherwise)
