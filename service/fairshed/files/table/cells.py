"""Follows a layout from one meter's filed cells to each channel's stamps and numbers."""

from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from itertools import chain, repeat
from typing import NamedTuple, TypeVar

from fairshed.files.errors import Fault, quoted
from fairshed.files.series import Kwh
from fairshed.files.source import Source
from fairshed.files.table.dates import Dates
from fairshed.files.table.labels import given_zone
from fairshed.files.table.layout import EnergyColumn, Layout
from fairshed.files.table.numbers import DecimalMark, Values
from fairshed.files.table.sections import Table, data_batches
from fairshed.files.table.sorting import FULLEST, LINES, Block
from fairshed.files.table.stamps import Key, Stamped, Stamps
from fairshed.files.units import POWER_UNITS

Item = TypeVar("Item")


class Part(NamedTuple):
    """The rows of one energy column, or of all the columns that hold one direction's times of day."""

    table: Table
    column: EnergyColumn
    name: str  # where several add up
    rows: Stamped
    numbers: list[Kwh]  # in kWh or kW
    is_power: list[bool]  # empty if no row is


class Sheet:
    """What holds for a whole text: the order of day and month, and the decimal mark."""

    def __init__(self, source: Source, delimiter: str, layout: Layout) -> None:
        self._source = source
        self._delimiter = delimiter
        self.dates = Dates(
            layout.date_order,
            source.options.timezone or given_zone(layout.timezone or ""),
            source.report,
            self._date_cells,
        )
        self.mark = DecimalMark(delimiter, layout.decimal, self._value_cells)

    def _date_cells(self) -> Iterator[tuple[int, str]]:
        for table, (lines, rows) in data_batches(self._source.silenced(), self._delimiter):
            if not table.layout.time:
                yield from ((table.line, column.time or "") for column in table.layout.energy)
                return
            yield from zip(lines, (row[table.at[table.layout.time[0]]] for row in rows), strict=True)

    def _value_cells(self) -> Iterator[str]:
        for table, (_, rows) in data_batches(self._source.silenced(), self._delimiter):
            for column in table.layout.energy:
                yield from (row[table.at[column.column]] for row in rows)


class Cells:
    def __init__(self, sheets: dict[Source, Sheet]) -> None:
        self._sheets = sheets
        self._stamps: list[tuple[Source, Layout, Stamps]] = []
        self._values = lru_cache(maxsize=4)(self._new_values)
        self._shared: tuple[list[str], Stamped] | None = None

    def parts(self, block: Block, meter_id: str) -> Iterator[Part]:
        families: dict[tuple[bool, str], list[EnergyColumn]] = defaultdict(list)
        for column in block.energy:
            families[column.export, "" if column.is_slot else column.column].append(column)
        for (is_export, name), family in families.items():
            is_alone = sum(export == is_export for export, _ in families) == 1
            lines, stamps, fullest = self._stamped(block, family)
            cells = _by_row([_filled(column, block) for column in family])
            if block.table.layout.quality or any(column.quality for column in family):
                cells = ["" if at.said.quality == "void" else c for at, c in zip(stamps, cells, strict=True)]
            units = _by_row([[column.unit] * len(block.cells[LINES]) for column in family])
            if block.table.layout.unit:
                units = [stamp.said.unit or unit for stamp, unit in zip(stamps, units, strict=True)]
            numbers = self._numbers(block.table.source, cells, units, lines, meter_id)
            is_power = list(map(POWER_UNITS.__contains__, units)) if set(units) & set(POWER_UNITS) else []
            rows = Stamped(lines, stamps, fullest or numbers)
            yield Part(block.table, family[0], "" if is_alone else name, rows, numbers, is_power)

    def _stamped(self, block: Block, family: list[EnergyColumn]) -> Stamped:
        """The meters of a wide file share their rows, and what the fullest cell of each holds."""
        table, _, cells = block
        if self._shared and self._shared[0] is cells[LINES] and not family[0].time:
            return self._shared[1]
        labels = [cells[column] for column in table.layout.label_columns()]
        keys: list[list[Key]] = []
        for column in family:
            slot = column.period if column.time is None else column.time
            flags = cells.get(column.quality or "#") or repeat("")
            own = () if slot is None and not column.quality else (repeat(slot, len(cells[LINES])), flags)
            keys.append(list(zip(*labels, *own, strict=False)))
        lines = _by_row([list(map(int, cells[LINES]))] * len(family))
        rows = Stamped(lines, self._stamps_of(table).read(_by_row(keys), lines), [])
        if FULLEST in cells:
            rows = rows._replace(
                amounts=list(map(self._values(table.source, "kwh").__getitem__, cells[FULLEST]))
            )
            self._shared = (cells[LINES], rows)
        return rows

    def _stamps_of(self, table: Table) -> Stamps:
        for source, layout, stamps in self._stamps:
            if source is table.source and (layout is table.layout or layout == table.layout):
                return stamps
        stamps = Stamps(table.layout, self._sheets[table.source].dates)
        self._stamps = [*self._stamps[-1:], (table.source, table.layout, stamps)]
        return stamps

    def _new_values(self, source: Source, unit: str) -> Values:
        return Values(unit, self._sheets[source].mark)

    def _numbers(
        self, source: Source, cells: list[str], units: list[str | None], lines: list[int], meter_id: str
    ) -> list[Kwh]:
        if None in (distinct := set(units)):
            raise Fault(
                lines[units.index(None)], "the row names no unit: pass --unit kwh, --unit wh or --unit kw"
            )
        values = {unit: self._values(source, unit) for unit in distinct}
        numbers: list[Kwh] = []
        try:
            if len(values) == 1:
                numbers.extend(map(values[units[0]].__getitem__, cells))
            else:
                numbers.extend(values[unit][cell] for unit, cell in zip(units, cells, strict=True))
        except Fault as fault:
            raise Fault(
                fault.line or lines[len(numbers)], f"meter {quoted(meter_id)}: {fault.cause}"
            ) from None
        return numbers


def _by_row(columns: list[list[Item]]) -> list[Item]:
    return columns[0] if len(columns) == 1 else list(chain.from_iterable(zip(*columns, strict=True)))


def _filled(column: EnergyColumn, block: Block) -> list[str]:
    cells = block.cells[column.column]
    if not column.empty_is_zero or all(cells):
        return cells
    imports = [block.cells[other.column] for other in block.energy if not other.export]
    return [cell or ("0" if any(others) else "") for cell, *others in zip(cells, *imports, strict=True)]
