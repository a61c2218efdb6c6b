"""From a header, the rows above it and the first rows below it, to where each fact of a reading is."""

import re
from dataclasses import dataclass, replace
from datetime import tzinfo
from functools import cached_property
from typing import Literal

from fairshed.files.errors import Fault, quoted
from fairshed.files.source import Source
from fairshed.files.table.columns import (
    Header,
    ValueColumn,
    label_columns,
    meter_column,
    timed_columns,
    value_columns,
)
from fairshed.files.table.dates import tidy
from fairshed.files.table.labels import other_commodity, unit_of, zone_of
from fairshed.files.table.names import Name, Role, names_a_meter, read_name
from fairshed.files.table.time_columns import TimeColumns, find_time_columns

_FACT = re.compile(r"[#\s]*([^:=]+)[:=](.+)")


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
    meter = meter_column(free, times, header.sample)
    free = [column for column in free if column.index != meter]
    labels = label_columns(free, header.sample)
    free = [column for column in free if column.index not in labels.values()]

    values = timed_columns(free, times, header)
    if not values:
        if times is None:
            raise Fault(header.line, "no column holds dates such as 2026-07-15 17:00")
        values = value_columns(free, header, source, has_meter=meter is not None or Role.METER in facts)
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
    zone = (times.zone if times else None) or zone_of(facts.get(Role.ZONE, ""))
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


def _with_unit(column: ValueColumn, otherwise: str | None, line: int) -> ValueColumn:
    if not (column.unit or otherwise):
        cause = f"the file names no unit for the column {quoted(column.name.text)}"
        raise Fault(line, f"{cause}: pass --unit kwh, --unit wh or --unit kw")
    return replace(column, unit=column.unit or otherwise)
