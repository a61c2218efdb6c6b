"""Cuts a sheet into tables, and tells rows of data from titles, totals and repeated headers."""

import re
from collections.abc import Iterator
from itertools import islice

from fairshed.files.bounds import MAX_PREAMBLE_ROWS
from fairshed.files.errors import Fault, quoted
from fairshed.files.source import Source
from fairshed.files.table.dates import shape_of, tidy
from fairshed.files.table.detection.header import TOTAL, Header, first_header, is_header, read_header
from fairshed.files.table.detection.proposal import layout_for, read_facts, tell_unused
from fairshed.files.table.layout import places_in
from fairshed.files.table.numbers import is_blank, is_number
from fairshed.files.table.rows import BROKEN, DELIMITERS, Batch, Row, Rows

_BATCH_CELLS = 6_000


class Table:
    """A layout, tied to the columns of one header."""

    def __init__(self, header: Header, source: Source) -> None:
        facts, flag = read_facts(header), source.options.meter_id
        self.source = source
        self.line = header.line
        self.names = header.cells
        self.layout = layout = layout_for(header, facts, source)
        self.unused = tell_unused(header, layout, source)
        self.given_id = facts.meter_id or flag
        self.meter_id = self.given_id or facts.point_id
        has_own_ids = layout.meter or layout.is_wide
        if not (has_own_ids or self.meter_id):
            raise Fault(self.line, "the file names no meter: pass --meter-id, or name its --meter-column")
        places = places_in(header.cells)
        self.at = {column: places[tidy(column)] for column in layout.columns()}
        self._key = self.at[layout.time[0]] if layout.time else self.at.get(layout.meter or "", 0)
        # Some writers leave out empty cells at the end, as for the periods that only an autumn day has.
        usual = (each for each in layout.energy if (each.period or 0) * (layout.period_minutes or 0) <= 1380)
        needed = (*layout.time_columns(), layout.meter, *(each.column for each in usual))
        self._needed_cells = 1 + max((self.at[column] for column in needed if column), default=0)

    def is_all_data(self, rows: list[list[str]]) -> bool:
        """The quick check of a batch. Whatever fails it is judged row by row."""
        widths = set(map(len, rows))
        if not self.layout.time or min(widths) < self._needed_cells:
            return False
        if max(widths) > len(self.names) and any(map(self._overflows, rows)):
            return False
        return all(map(str.isdigit, {cells[self._key][:1] for cells in rows}))

    def is_data(self, line: int, cells: list[str]) -> bool:
        if len(cells) < self._needed_cells:
            return False
        key = cells[self._key]
        if self.layout.time:
            is_data = key[:1].isdigit() or shape_of(key, numbers_too=False) is not None
        else:
            is_data = not TOTAL.match(key) and key.strip() != self.names[self._key].strip()
        if is_data and self._overflows(cells):
            cause = f"the row has {len(cells)} fields and the header {len(self.names)}"
            raise Fault(line, f"{cause}: is a decimal comma or a separator in a text not quoted?")
        return is_data

    def _overflows(self, cells: list[str]) -> bool:
        return bool("".join(cells[len(self.names) :]).strip())

    def dismiss(self, line: int, cells: list[str]) -> None:
        """Skips totals and remarks. Any other row may have held energy, and is refused."""
        filled = [cell.strip() for cell in cells if cell.strip()]
        is_text = len(filled) == 1 and " " in filled[0] and not filled[0][0].isdigit()
        if cells[0].startswith(BROKEN):
            raise Fault(line, cells[0][1:])
        if filled[0].startswith(("#", "```")) and not any(map(is_number, filled)):
            return
        if any(TOTAL.match(cell) for cell in filled[:2] + filled[-1:]):
            self.source.report.notice("total", line, "a row of totals was skipped")
        elif is_text and not self._has_other_separators(cells[0]):
            self.source.report.notice("remark", line, f"the text {quoted(filled[0])} was skipped")
        elif len(cells) < self._needed_cells:
            cause = f"the row has {len(cells)} of the header's {len(self.names)} fields"
            raise Fault(line, f"{cause}: is the file cut short?")
        else:
            places = (self._key, *(self.at[each.column] for each in self.layout.energy))
            if not all(is_blank(cells[at]) for at in places if at < len(cells)):
                key = quoted(cells[self._key])
                raise Fault(line, f"{key} is not a date and time, such as 2026-07-15 17:00")

    def _has_other_separators(self, cell: str) -> bool:
        pieces = re.split(f"[{DELIMITERS}]", cell)[: len(self.names)]
        return any(shape_of(piece, numbers_too=False) for piece in pieces)


def data_batches(source: Source, delimiter: str, progress_share: float = 0) -> Iterator[tuple[Table, Batch]]:
    """The rows of data, none shorter than its header."""
    rows = Rows(source, delimiter, progress_share)
    header = first_header(rows, source)
    table = Table(header, source)
    others: list[Row] = []
    while (batch := rows.take(1 + _BATCH_CELLS // len(table.names))).rows:
        if not others and table.is_all_data(batch.rows):
            yield table, _padded(batch, table)
            continue
        data: list[Row] = []
        for line, cells in islice(rows, rows.put_back(batch)):
            if table.is_data(line, cells):
                _dismiss(others, table)
                data.append((line, cells))
            elif _is_same(cells, header.cells) or is_header(cells, rows.peek(4), named_only=True):
                yield from _batch_of(data, table)
                _dismiss([row for row in others if _is_damaged_data(row[1][0])], table)
                preamble = (header.preamble + [cells for _, cells in others])[-MAX_PREAMBLE_ROWS:]
                earlier, header = header, read_header(line, cells, preamble, rows)
                if header.sample and (
                    header.cells != table.names or read_facts(header) != read_facts(earlier)
                ):
                    table = Table(header, source)
                header = header if header.sample else header._replace(preamble=earlier.preamble)
                data, others = [], []
            else:
                others.append((line, cells))
                if len(others) > MAX_PREAMBLE_ROWS:
                    _dismiss(others, table)
        yield from _batch_of(data, table)
    _dismiss(others, table)


def _batch_of(data: list[Row], table: Table) -> Iterator[tuple[Table, Batch]]:
    if data:
        yield table, _padded(Batch([line for line, _ in data], [cells for _, cells in data]), table)


def _padded(batch: Batch, table: Table) -> Batch:
    if min(map(len, batch.rows)) < len(table.names):
        for cells in batch.rows:
            cells += [""] * (len(table.names) - len(cells))
    return batch


def _is_same(cells: list[str], names: list[str]) -> bool:
    return list(map(tidy, cells)) == list(map(tidy, names))


def _is_damaged_data(first_cell: str) -> bool:
    return bool(shape_of(first_cell, numbers_too=False)) or first_cell.startswith(BROKEN)


def _dismiss(others: list[Row], table: Table) -> None:
    for row in others:
        table.dismiss(*row)
    others.clear()
