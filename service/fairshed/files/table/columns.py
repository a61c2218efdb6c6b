"""Which columns hold the meter, the energy and the labels, by their names and their first cells."""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from fairshed.files.errors import Fault, quoted
from fairshed.files.source import Source
from fairshed.files.table.dates import shape_of, tidy
from fairshed.files.table.labels import is_export
from fairshed.files.table.names import OTHER_THINGS, Name, Role, meter_rank, names_a_meter, unit_in
from fairshed.files.table.numbers import is_number
from fairshed.files.table.time_columns import TimeColumns, cells_below

_LABEL_ROLES = (Role.DURATION, Role.UNIT, Role.QUALITY, Role.VERSION, Role.DIRECTION, Role.KIND, Role.ZONE)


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


def meter_column(free: list[ValueColumn], times: TimeColumns | None, sample: list[list[str]]) -> int | None:
    has_values = any(column.name.role is Role.VALUE for column in free)
    candidates = []
    for column in free:
        if column.name.role is Role.METER:
            cells = [cell.strip() for cell in cells_below(column.index, sample)]
            if not _is_a_wide_meter(column.name, cells, has_values) and not _numbers_the_rows(
                column.name, cells, times, sample
            ):
                candidates.append(column)
    return max(candidates, key=lambda column: meter_rank(column.name)).index if candidates else None


def _is_a_wide_meter(name: Name, cells: list[str], has_values: bool) -> bool:
    """A column such as "House" may hold ids, or the energy of a meter by that name."""
    if len(name.words) > 1 or not cells or not all(map(is_number, cells)):
        return False
    has_decimals = any(re.search(r"[.,]", cell) for cell in cells)
    if name.words in ({"meter"}, {"id"}):
        return has_decimals
    return (has_decimals or not has_values) and not names_a_meter(name)


def _numbers_the_rows(
    name: Name, cells: list[str], times: TimeColumns | None, sample: list[list[str]]
) -> bool:
    """A bare "id" that counts 1, 2, 3 while the time moves on."""
    if name.words != {"id"} or not times or len(cells) < 3 or not re.fullmatch(r"[0-9]{1,18}", cells[0]):
        return False
    stamps = set(zip(*(cells_below(index, sample) for index in times.indexes), strict=False))
    return len(stamps) == len(cells) and cells == [str(int(cells[0]) + at) for at in range(len(cells))]


def label_columns(free: list[ValueColumn], sample: list[list[str]]) -> dict[Role, int]:
    labels: dict[Role, int] = {}
    for column in free:
        role, cells = column.name.role, cells_below(column.index, sample)
        if role is Role.UNIT and any(map(is_number, cells)):
            continue  # flats, or the energy itself
        if (
            role in (Role.VALUE, Role.UNKNOWN)
            and cells
            and all(is_export(cell) is not None for cell in cells)
        ):
            role = Role.DIRECTION
        if role in _LABEL_ROLES:
            labels.setdefault(role, column.index)
        if role is Role.KIND and cells and all(map(unit_in, cells)):
            labels.setdefault(Role.UNIT, column.index)  # "Active Import Interval (kW)"
    return labels


def timed_columns(free: list[ValueColumn], times: TimeColumns | None, header: Header) -> list[ValueColumn]:
    """A day per row has times of day in its header, and a meter per row has whole times there."""
    wanted = ("clock",) if times else ("moment", "date")
    timed = [column for column in free if shape_of(column.name.text, numbers_too=False) in wanted]
    return [replace(column, time_cell=column.name.text) for column in timed] if len(timed) > 1 else []


def value_columns(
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
    """One that names a unit is meant to, so text in it is a fault and no reason to leave a meter out."""
    cells = cells_below(column.index, sample)
    return not cells or bool(column.unit) or any(map(is_number, cells))


def _wide_columns(columns: list[ValueColumn], header: Header, source: Source) -> list[ValueColumn]:
    wide = [replace(column, meter_id=column.name.meter_id) for column in columns]
    seen: set[str | None] = set()
    for column in wide:
        if column.meter_id in seen:
            raise Fault(header.line, f"two columns are of the meter {quoted(column.name.meter_id)}")
        seen.add(column.meter_id)
        if column.name.is_export:
            words = f"the column {quoted(column.name.text)} was read as a meter's load, not as an export"
            source.report.notice("wide export", header.line, words)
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
