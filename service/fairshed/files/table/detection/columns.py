"""A header's columns with their first cells, and which of them hold the meter and the labels."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property
from itertools import pairwise

from fairshed.files.errors import Fault, quoted
from fairshed.files.source import Source
from fairshed.files.table import words as known
from fairshed.files.table.dates import shape_of, tidy
from fairshed.files.table.detection.header import Header
from fairshed.files.table.detection.names import Name, Role, read_name
from fairshed.files.table.labels import (
    flow_of,
    is_length,
    is_other_unit,
    other_commodity,
    unit_in,
    unit_of_cell,
)
from fairshed.files.table.layout import column_keys
from fairshed.files.table.numbers import is_blank, is_number, meanings, own_unit, whole_of
from fairshed.files.units import POWER_UNITS

_FIRST_CELLS = 50
TELLING_ROWS = 8  # in fewer, any pattern may be chance
_NOT_ELECTRIC = known.COMMODITIES["gas"] | known.COMMODITIES["reactive"]
_LABEL_ROLES = (Role.LENGTH, Role.UNIT, Role.QUALITY, Role.VERSION, Role.DIRECTION, Role.KIND, Role.ZONE)
_LENGTH = re.compile(r"\d+ ?min[a-z]*|pt\d+[mh]", re.IGNORECASE)


@dataclass(eq=False)
class Column:
    index: int
    key: str  # what a layout calls it
    name: Name
    sample: list[list[str]]
    parts: tuple["Column", ...] = ()  # of a date in three columns

    def __str__(self) -> str:
        return quoted(self.name.text) + ("" if self.key == self.name.text else f" ({self.key})")

    def cell_of(self, row: list[str]) -> str:
        return row[self.index] if self.index < len(row) else ""

    def filled(self, rows: int | None = None) -> list[str]:
        return [cell.strip() for cell in map(self.cell_of, self.sample[:rows]) if not is_blank(cell)]

    @cached_property
    def cells(self) -> list[str]:
        return self.filled(_FIRST_CELLS)

    @cached_property
    def has_numbers(self) -> bool:
        """Beside energy, a rating that every row repeats, such as "5 kW", is a text."""
        is_rating = len(set(self.cells)) == 1 and own_unit(self.cells[0]) in POWER_UNITS
        if is_rating and self.name.role is not Role.VALUE:
            return all(own_unit(cell) in POWER_UNITS for cell in self.sample[0] if is_number(cell))
        return any(map(is_number, self.cells))

    @property
    def has_dates(self) -> bool:
        return any(shape_of(cell, numbers_too=False) in ("date", "moment") for cell in self.cells[:1])

    @cached_property
    def numbers(self) -> list[Decimal | None]:
        """One for each row of the sample, to compare columns by. Any mark is taken as a decimal one."""
        return [min(meanings(self.cell_of(row)).values(), key=abs, default=None) for row in self.sample]

    @cached_property
    def unit(self) -> str | None:
        """That of its name, or else that which its cells carry."""
        if self.name.unit:
            return self.name.unit
        units = (own_unit(cell) for cell in self.cells if cell.strip("0.,"))
        first = next(units, None)
        return first if first and all(units) else None

    @cached_property
    def is_measured(self) -> bool:
        """Whether its numbers vary as readings do, and not as codes."""
        kinds = len(set(self.cells))
        has_fractions = any(number and number % 1 for number in self.numbers if number and abs(number) < 1e15)
        return self.has_numbers and (has_fractions or kinds > max(1, min(4, len(self.cells) / 2)))

    @cached_property
    def role(self) -> Role:
        """The role of its name, unless the cells speak against it."""
        name, cells = self.name, set(self.cells)
        if name.role is Role.TIME and cells:
            if name.words <= known.PERIODS and all(map(_LENGTH.fullmatch, cells)):
                return Role.LENGTH
            if name.words & known.VAGUE and not name.words & known.TIMES and all(map(is_number, cells)):
                return Role.VALUE  # "Start read"
        is_free = name.role in (Role.VALUE, Role.UNKNOWN) or name.words <= known.TARIFFS | {"rate"}
        if is_free and cells and all(flows := [flow_of(cell) for cell in cells]):
            return Role.DIRECTION if any(flow and flow.channel for flow in flows) else Role.KIND
        if name.role is Role.UNKNOWN and cells and all(unit_in(cell) and cell.isalpha() for cell in cells):
            return Role.UNIT if max(map(len, cells)) < 4 else Role.UNKNOWN
        if name.role is not Role.UNKNOWN and cells and not name.is_sure and not self._bears_its_name_out():
            return Role.UNKNOWN
        if name.role is Role.UNIT and self.has_numbers and not self.unit:
            return Role.OTHER  # flats
        return name.role

    def _bears_its_name_out(self) -> bool:
        name, cells = self.name, set(self.cells)
        if self.has_dates:
            return name.role is Role.TIME
        match name.role:
            case Role.TIME | Role.METER:
                return True  # the other columns decide
            case Role.VALUE:
                return self.has_numbers or bool(name.unit or name.part)
            case Role.OTHER:
                return not name.unit or bool(name.words & _NOT_ELECTRIC)
            case Role.LENGTH:
                return len(cells) < 3 and all(is_length(cell, name.text) for cell in cells)
            case Role.UNIT:
                return any(unit_of_cell(cell) or is_other_unit(cell) for cell in cells)
        return not self.is_measured

    @property
    def may_be_energy(self) -> bool:
        """For all that its name says. Under a unit, text is a fault and no reason to leave a meter out."""
        if self.role is Role.TIME and not self.name.is_sure:
            return self.has_numbers and not self._counts_on()
        is_unknown = self.role in (Role.UNKNOWN, Role.METER) and bool(self.name.text)
        return is_unknown and (not self.cells or bool(self.name.unit) or self.has_numbers)

    def _counts_on(self) -> bool:
        """As the number of a day or an hour does."""
        numbers = list(map(whole_of, self.cells))
        is_steady = all(a is not None and b in (0, 1, a, a + 1) for a, b in pairwise(numbers))
        return len(numbers) >= TELLING_ROWS and is_steady and any(numbers)


def columns_of(header: Header) -> list[Column]:
    keys = column_keys(header.cells)
    columns = [Column(at, keys[at], read_name(cell), header.sample) for at, cell in enumerate(header.cells)]
    stems = {column.name.stem for column in columns if column.name.tariff and column.name.role is Role.VALUE}
    for column in columns:  # "Usage day" is a tariff beside "Usage night", and else a date
        if (
            column.name.role is Role.TIME
            and column.name.tariff
            and column.name.stem in stems
            and not column.has_dates
        ):
            column.name = replace(column.name, role=Role.VALUE)
    return columns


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
    free: list[Column], source: Source, line: int, *, has_values: bool, has_unique_times: bool
) -> Column | None:
    candidates = [
        column
        for column in free
        if column.role is Role.METER and not _is_a_wide_meter(column, has_values, has_unique_times)
        if not (has_unique_times and _numbers_the_rows(column))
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


def _is_a_wide_meter(column: Column, has_values: bool, has_unique_times: bool) -> bool:
    """A column such as "House" may hold ids, or the energy of a meter by that name."""
    name, cells = column.name, column.cells
    if (name.is_sure and len(name.words) > 1) or not cells or not all(map(is_number, cells)):
        return False
    has_decimals = any(re.search(r"[.,](?!\d+E\+1\d)", cell) for cell in cells)
    if not name.is_sure:
        return (max(map(len, cells)) < 8 and has_unique_times and column.is_measured) or has_decimals
    if name.words in ({"meter"}, {"id"}):
        return has_decimals
    return (has_decimals or not has_values) and not name.names_a_meter


def _numbers_the_rows(column: Column) -> bool:
    """A bare "id" that counts 1, 2, 3 while the time moves on."""
    cells = column.cells
    if column.name.words != {"id"} or len(cells) < 3 or not re.fullmatch(r"[0-9]{1,18}", cells[0]):
        return False
    return cells == [str(int(cells[0]) + at) for at in range(len(cells))]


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
