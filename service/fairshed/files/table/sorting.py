"""The first pass over a table: files its rows on disk by meter and channel, still as text."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import chain
from operator import itemgetter
from typing import NamedTuple

from fairshed.files.errors import NoReadings, quoted
from fairshed.files.source import UNUSED_CHARACTER
from fairshed.files.spool import Spool
from fairshed.files.table import labels
from fairshed.files.table.dates import tidy
from fairshed.files.table.layout import EnergyColumn, Layout
from fairshed.files.table.numbers import is_blank
from fairshed.files.table.rows import Batch
from fairshed.files.table.sections import Table

_HELD_BYTES = 2_000_000
_HELD_WIDE_CELLS = 80_000
_ZERO_CHARACTERS = "0., kKMwWhH"
# Among a block's columns. No layout can name these.
LINES, FULLEST = "", " "


class Route(NamedTuple):
    """What a row's labels say of its channel."""

    is_export: bool = False
    channel: str = ""
    is_known: bool = True


class Block(NamedTuple):
    """Rows of one meter and channel under one header, column by column."""

    table: Table
    energy: Sequence[EnergyColumn]
    cells: dict[str, list[str]]


class Sorter:
    """A row is filed as its line number and the cells that its layout uses, and a wide file by column."""

    def __init__(self, spool: Spool) -> None:
        self.tables: list[Table] = []
        self.routes: dict[str, dict[Route, None]] = defaultdict(dict)  # of each meter
        self.first_skipped: NoReadings | None = None
        self.row_count = 0
        self._spool = spool
        self._meter_ids: dict[str, str] = {}
        self._held: dict[Route, dict[str, bytearray]] = defaultdict(lambda: defaultdict(bytearray))
        self._held_wide: dict[Route, Batch] = defaultdict(lambda: Batch([], []))
        self._held_size = 0
        self._shared_cells = lru_cache(maxsize=1)(self._read_shared_cells)

    def add(self, table: Table, batch: Batch) -> None:
        if table not in self.tables[-1:]:
            self.flush()
            self.tables.append(table)
        for route, (lines, rows) in self._routed(table, batch).items():
            self.row_count += len(rows)
            if table.layout.is_wide:
                held = self._held_wide[route]
                self._held_wide[route] = Batch([*held.lines, *lines], held.rows + rows)
                self._held_size += len(rows) * len(table.names)
            else:
                self._hold(table, route, lines, rows)
        if self._held_size >= (_HELD_WIDE_CELLS if table.layout.is_wide else _HELD_BYTES):
            self.flush()

    def flush(self) -> None:
        for route, meters in self._held.items():
            layout = self.tables[-1].layout
            width = len(_filed_columns(layout, layout.energy))
            slots = sum(each.is_slot and not each.export for each in layout.energy)
            for meter_id, text in meters.items():
                rows = text.count(UNUSED_CHARACTER.encode()) // width * max(1, slots)
                self._spool.add(
                    (meter_id, route), (len(self.tables) - 1, None, None, bytes(text)), rows, None
                )
        for route, batch in self._held_wide.items():
            self._file_wide(self.tables[-1], route, batch)
        self._held.clear()
        self._held_wide.clear()
        self._held_size = 0

    def blocks(self, meter_id: str, route: Route) -> Iterator[Block]:
        joined: dict[tuple[int, int | None], list[tuple[int | None, bytes]]] = defaultdict(list)
        for number, place, ticket, text in self._spool.chunks((meter_id, route)):
            joined[number, place].append((ticket, text))
        for (number, place), chunks in joined.items():
            table, cells = self.tables[number], _split(b"".join([text for _, text in chunks]))
            if place is None:
                yield Block(table, table.layout.energy, _by_column(cells, table.layout, table.layout.energy))
            else:
                energy = table.layout.energy[place]
                shared = self._shared_cells(number, tuple([ticket for ticket, _ in chunks]))
                yield Block(table, [energy], shared | {energy.column: cells})

    def _read_shared_cells(self, number: int, tickets: tuple[int, ...]) -> dict[str, list[str]]:
        cells = _split(b"".join(map(self._spool.get, tickets)))
        return _by_column(cells, self.tables[number].layout, [EnergyColumn(FULLEST)])

    def _routed(self, table: Table, batch: Batch) -> dict[Route, Batch]:
        layout = table.layout
        if not (layout.direction or layout.kind or layout.unit):
            return {Route(): batch}
        columns = (layout.direction, layout.kind, layout.unit)
        said = [_cells(table, column, batch.rows) if column else [""] * len(batch.rows) for column in columns]
        routes: dict[tuple[str, ...], Route | str] = {}
        routed: dict[Route, list[int]] = defaultdict(list)
        for at, cells in enumerate(zip(*said, strict=True)):
            route = routes.get(cells) or routes.setdefault(cells, _route(layout, *cells))
            if isinstance(route, Route):
                routed[route].append(at)
            else:
                self.first_skipped = self.first_skipped or NoReadings(
                    batch.lines[at], f"the rows are {route}"
                )
                table.source.report.notice("skipped", batch.lines[at], f"a row was skipped that is {route}")
        return {
            route: Batch([batch.lines[at] for at in places], [batch.rows[at] for at in places])
            for route, places in routed.items()
        }

    def _hold(self, table: Table, route: Route, lines: Sequence[int], rows: list[list[str]]) -> None:
        layout = table.layout
        owners = _cells(table, layout.meter, rows) if layout.meter else [table.meter_id or ""] * len(rows)
        held = {}
        for cell in dict.fromkeys(owners):
            if cell not in self._meter_ids:
                self._meter_ids[cell] = labels.id_of(cell, lines[owners.index(cell)], table.source)
            self.routes[self._meter_ids[cell]][route] = None
            held[cell] = self._held[route][self._meter_ids[cell]]
        columns = [_cells(table, column, rows) for column in _filed_columns(layout, layout.energy)[1:]]
        if len(held) == 1:
            cells = chain.from_iterable(zip(map(str, lines), *columns, strict=True))
            owners, records = owners[:1], [UNUSED_CHARACTER.join([*cells, ""]).encode()]
        else:
            records = _records(lines, columns)
        for text, record in zip(map(held.__getitem__, owners), records, strict=True):
            text += record
        self._held_size += sum(map(len, records))

    def _file_wide(self, table: Table, route: Route, batch: Batch) -> None:
        lines, rows = batch
        places = [table.at[each.column] for each in table.layout.energy]
        columns = [_cells(table, column, rows) for column in _filed_columns(table.layout, [])[1:]]
        ticket = self._spool.put(
            b"".join(_records(lines, [*columns, [_fullest(row, places) for row in rows]]))
        )
        by_place = list(zip(*rows, strict=False))
        for place, energy in enumerate(table.layout.energy):
            cell = energy.meter_id or ""
            if cell not in self._meter_ids:
                self._meter_ids[cell] = labels.id_of(cell, table.line, table.source)
            meter_id = self._meter_ids[cell]
            self.routes[meter_id][route] = None
            text = UNUSED_CHARACTER.join((*by_place[places[place]], "")).encode()
            self._spool.add(
                (meter_id, route), (len(self.tables) - 1, place, ticket, text), len(rows), lines[0]
            )


def _filed_columns(layout: Layout, energy: Sequence[EnergyColumn]) -> list[str]:
    own = (column for each in energy for column in (each.column, each.quality) if column)
    return [LINES, *layout.label_columns(), *own]


def _cells(table: Table, column: str, rows: list[list[str]]) -> list[str]:
    return list(map(itemgetter(table.at[column]), rows))


def _records(lines: Sequence[int], columns: list[list[str]]) -> list[bytes]:
    rows = zip(map(str, lines), *columns, [""] * len(lines), strict=True)
    return list(map(str.encode, map(UNUSED_CHARACTER.join, rows)))


def _split(text: bytes) -> list[str]:
    return text.decode().split(UNUSED_CHARACTER)[:-1]


def _by_column(cells: list[str], layout: Layout, energy: Sequence[EnergyColumn]) -> dict[str, list[str]]:
    columns = _filed_columns(layout, energy)
    return {column: cells[at :: len(columns)] for at, column in enumerate(columns)}


def _fullest(row: list[str], places: list[int]) -> str:
    """Whether any meter has energy in the row, or at least a 0. That decides if the row's time must exist."""
    fullest = ""
    for cell in map(row.__getitem__, places):
        if not is_blank(cell):
            if cell.strip(_ZERO_CHARACTERS):
                return "1"
            fullest = "0"
    return fullest


def _route(layout: Layout, direction: str, kind: str, unit: str) -> Route | str:
    """For a row that is not electric energy, what it is."""
    meanings = {tidy(label): meaning for label, meaning in layout.directions.items()}
    for label in (direction, kind):
        if meaning := meanings.get(tidy(label)):
            return f"marked {quoted(label)}" if meaning == "skip" else Route(meaning == "export", tidy(label))
    if commodity := labels.other_commodity(kind) or labels.other_commodity(direction):
        return f"{commodity} readings, not electric energy"
    if not is_blank(unit) and not labels.unit_of_cell(unit):
        return f"in {quoted(unit)}, not a unit of electric energy"
    own, of_kind = labels.flow_of(direction), labels.flow_of(kind)
    is_export = any(flow and flow.is_export for flow in (own, of_kind))
    if own and own.channel != "net":
        return Route(is_export, own.channel)
    return Route(is_export, "" if is_blank(direction) else tidy(direction), is_known=not layout.direction)
