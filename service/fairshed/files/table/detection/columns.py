"""A header's columns with their first cells, and which of them hold the meter and the labels."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property

from fairshed.files.errors import Fault, quoted
from fairshed.files.source import Source
from fairshed.files.table import words as known
from fairshed.files.table.dates import shape_of, tidy
from fairshed.files.table.detection.header import Header
from fairshed.files.table.detection.names import Name, Role, read_name
from fairshed.files.table.labels import flow_of, other_commodity, unit_in
from fairshed.files.table.layout import column_keys
from fairshed.files.table.numbers import is_blank, is_number, meanings

_FIRST_CELLS = 50
_LABEL_ROLES = (Role.LENGTH, Role.UNIT, Role.QUALITY, Role.VERSION, Role.DIRECTION, Role.KIND, Role.ZONE)
_LENGTH = re.compile(r"\d+ ?min[a-z]*|pt\d+[mh]", re.IGNORECASE)


@dataclass(eq=False)
class Column:
    index: int
    key: str  # what a layout calls it
    name: Name
    sample: list[list[str]]

    def __str__(self) -> str:
        return quoted(self.name.text) + ("" if self.key == self.name.text else f" ({self.key})")

    def filled(self, rows: int | None = None) -> list[str]:
        cells = (row[self.index] for row in self.sample[:rows] if self.index < len(row))
        return [cell.strip() for cell in cells if not is_blank(cell)]

    @cached_property
    def cells(self) -> list[str]:
        return self.filled(_FIRST_CELLS)

    @cached_property
    def has_numbers(self) -> bool:
        return any(map(is_number, self.cells))

    @cached_property
    def numbers(self) -> list[Decimal | None]:
        """One for each row of the sample, to compare columns by. Any mark is taken as a decimal one."""
        found = (meanings("".join(row[self.index :][:1])).values() for row in self.sample)
        return [min(numbers, key=abs, default=None) for numbers in found]

    @cached_property
    def role(self) -> Role:
        """The role of its name, unless the cells speak against it."""
        name, cells = self.name, set(self.cells)
        if name.role is Role.TIME and cells:
            if name.words <= known.PERIODS and all(map(_LENGTH.fullmatch, cells)):
                return Role.LENGTH
            if name.words & known.VAGUE and not name.words & known.TIMES and all(map(is_number, cells)):
                return Role.VALUE  # "Start read"
            is_day_tariff = name.tariff and name.words & known.ENERGY and not name.marks
            if is_day_tariff and not any(shape_of(cell, numbers_too=False) for cell in cells):
                return Role.VALUE if any(re.fullmatch(r"-?\d{1,4}[.,]\d+", c) for c in cells) else Role.TIME
        if name.role is Role.UNIT and self.has_numbers:
            return Role.OTHER  # flats
        is_free = name.role in (Role.VALUE, Role.UNKNOWN) or name.words <= known.TARIFFS | {"rate"}
        if is_free and cells and all(flows := [flow_of(cell) for cell in cells]):
            return Role.DIRECTION if any(flow and flow.channel for flow in flows) else Role.KIND
        if name.role is Role.UNKNOWN and cells and all(unit_in(cell) and len(cell) < 4 for cell in cells):
            return Role.UNIT
        return name.role


def columns_of(header: Header) -> list[Column]:
    keys = column_keys(header.cells)
    return [Column(at, keys[at], read_name(cell), header.sample) for at, cell in enumerate(header.cells)]


def listed(columns: Iterable[Column]) -> str:
    return ", ".join([str(column) for column in columns if column.name.text][:12])


def named(columns: list[Column], names: Sequence[str], flag: str, line: int) -> list[Column]:
    """The columns that a flag names. None at all if it is meant for another file of the command."""
    found = {}
    for name in names:
        wanted = tidy(name)
        exact = [each for each in columns if wanted in (tidy(each.name.text), f"#{each.index + 1}")]
        without_unit = [each for each in columns if wanted == tidy(each.name.meter_id)]
        found[name] = exact[0] if exact else without_unit[0] if len(without_unit) == 1 else None
    missing = [name for name, column in found.items() if column is None]
    if 0 < len(missing) < len(found):
        raise Fault(line, f"{flag} names {quoted(missing[0])}, which is not among {listed(columns)}")
    return list(dict.fromkeys(filter(None, found.values())))


def meter_column(
    free: list[Column], times: list[Column], source: Source, line: int, *, has_values: bool
) -> Column | None:
    candidates = [
        column
        for column in free
        if column.role is Role.METER
        if not _is_a_wide_meter(column, has_values) and not _numbers_the_rows(column, times)
    ]
    candidates.sort(key=lambda column: _meter_rank(column.name), reverse=True)
    if len(candidates) > 1 and _meter_rank(candidates[0].name) == _meter_rank(candidates[1].name):
        words = f"the meters are named by {candidates[0]}, and not by {candidates[1]}; see --meter-column"
        source.report.notice_once("meter column", line, words)
    return next(iter(candidates), None)


def _meter_rank(name: Name) -> tuple[bool, ...]:
    """A meter's own id goes before a participant's or an account's, and those before a bare "id"."""
    is_own, is_sure = bool(name.words & known.METERS), not is_point(name)
    return (is_sure, is_own, is_own or bool(name.words & known.HOLDERS), not name.words & {"name", "serial"})


def is_point(name: Name) -> bool:
    return bool(name.words & known.POINTS)


def _is_a_wide_meter(column: Column, has_values: bool) -> bool:
    """A column such as "House" may hold ids, or the energy of a meter by that name."""
    name, cells = column.name, column.cells
    if len(name.words) > 1 or not cells or not all(map(is_number, cells)):
        return False
    has_decimals = any(re.search(r"[.,](?!\d+E\+1\d)", cell) for cell in cells)
    if name.words in ({"meter"}, {"id"}) or is_point(name):
        return has_decimals
    return (has_decimals or not has_values) and not name.names_a_meter


def _numbers_the_rows(column: Column, times: list[Column]) -> bool:
    """A bare "id" that counts 1, 2, 3 while the time moves on."""
    cells = column.cells
    if column.name.words != {"id"} or len(cells) < 3 or not re.fullmatch(r"[0-9]{1,18}", cells[0]):
        return False
    stamps = set(zip(*(time.cells for time in times), strict=False))
    return len(stamps) == len(cells) and cells == [str(int(cells[0]) + at) for at in range(len(cells))]


def label_columns(free: list[Column], energy: Column) -> dict[Role, Column]:
    """Of equal names, the one that follows the energy. Of several kinds, the first that tells something."""
    labels: dict[Role, Column] = {}
    for column in sorted(free, key=lambda each: each.key.startswith("#") and each.index < energy.index):
        if column.role in _LABEL_ROLES:
            labels.setdefault(column.role, column)
    kinds = [column for column in free if column.role is Role.KIND]
    if telling := [kind for kind in kinds if any(flow_of(c) or other_commodity(c) for c in set(kind.cells))]:
        labels[Role.KIND] = telling[0]
    for kind in kinds:
        if kind.cells and all(map(unit_in, set(kind.cells))):
            labels.setdefault(Role.UNIT, kind)  # "Active Import Interval (kW)"
    return labels
