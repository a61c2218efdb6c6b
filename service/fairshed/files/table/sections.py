"""Finds the separator and the header, and tells rows of data from titles, totals and repeated headers."""

import csv
import re
from collections import deque
from collections.abc import Iterator
from itertools import islice

from fairshed.files.bounds import MAX_PREAMBLE_ROWS
from fairshed.files.errors import Fault, quoted
from fairshed.files.source import Source
from fairshed.files.table.columns import Header
from fairshed.files.table.dates import shape_of
from fairshed.files.table.layout import Layout, read_layout
from fairshed.files.table.names import Role, is_other_unit, read_name, unit_in
from fairshed.files.table.numbers import is_blank, is_number

Row = tuple[int, list[str]]

_DELIMITERS = ",;\t|"
_SAMPLE_ROWS = 50
_SAMPLE_CELLS = 100_000
_TOTAL = re.compile(
    r"\s*(grand |sub-?)?(totals?|sum|summe|gesamt|average|mean)\s*(:|$|\(|kwh|usage)", re.IGNORECASE
)


class _Rows:
    """The rows that are not empty, with their line numbers, and a look at those to come."""

    def __init__(self, source: Source, delimiter: str, progress_share: float) -> None:
        self._ahead: deque[Row] = deque()
        self._rows = self._read(source.lines(progress_share), delimiter)

    def __iter__(self) -> Iterator[Row]:
        while row := self._ahead.popleft() if self._ahead else next(self._rows, None):
            yield row

    def peek(self, count: int) -> list[list[str]]:
        self._ahead.extend(islice(self._rows, max(0, count - len(self._ahead))))
        return [cells for _, cells in islice(self._ahead, count)]

    def skip(self) -> None:
        self._ahead.popleft()

    def _read(self, lines: Iterator[str], delimiter: str) -> Iterator[Row]:
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
        while True:
            line = reader.line_num + 1
            try:
                cells = next(reader)
            except StopIteration:
                return
            except csv.Error as error:
                cells = [f"{_BROKEN}{error}"]
            if any(map(str.strip, cells)):
                yield line, cells


# A title may misuse quotes. Among the data that is an error, which this mark carries there.
_BROKEN = "\0not valid CSV, perhaps for a stray or missing quote: "


def find_delimiter(source: Source) -> str:
    found = []
    for delimiter in _DELIMITERS:
        if header := _first_header(_Rows(source, delimiter, 0)):
            found.append((header.line, -len(header.cells), delimiter))
    if not found:
        raise _why_no_header(source)
    return min(found)[2]


def data_rows(
    source: Source, delimiter: str, progress_share: float = 0
) -> Iterator[tuple[Layout, int, list[str]]]:
    rows = _Rows(source, delimiter, progress_share)
    header = _first_header(rows)
    if header is None:
        raise _why_no_header(source)
    layout = read_layout(header, source)
    needed, width, key = layout.needed_cells, len(layout.names), _key_column(layout)
    others: list[Row] = []
    for line, cells in rows:
        if len(cells) >= needed and _is_data(cells[key], layout):
            if len(cells) > width and any(map(str.strip, cells[width:])):
                cause = f"the row has {len(cells)} fields and the header {width}"
                raise Fault(line, f"{cause}: is a decimal comma or a separator in a text not quoted?")
            if others:
                _dismiss(others, layout, source)
                others = []
            yield layout, line, cells
        elif _folded(cells) == _folded(header.cells) or _is_header(cells, rows.peek(4), named_only=True):
            for row in others:
                if shape_of(row[1][0], numbers_too=False) or row[1][0].startswith(_BROKEN):
                    _dismiss([row], layout, source)
            preamble = header.preamble + [cells for _, cells in others]
            header = _header(line, cells, preamble[-MAX_PREAMBLE_ROWS:], rows)
            others = []
            if header.sample:
                layout = read_layout(header, source)
                needed, width, key = layout.needed_cells, len(layout.names), _key_column(layout)
        else:
            others.append((line, cells))
            if len(others) > MAX_PREAMBLE_ROWS:
                _dismiss(others, layout, source)
                others = []
    _dismiss(others, layout, source)


def _key_column(layout: Layout) -> int:
    return layout.times.stamp.date if layout.times else layout.meter or 0


def _is_data(key_cell: str, layout: Layout) -> bool:
    if layout.times is None:
        return not _TOTAL.match(key_cell) and key_cell.strip() != layout.names[_key_column(layout)].text
    return key_cell[:1].isdigit() or shape_of(key_cell, numbers_too=False) is not None


def _folded(cells: list[str]) -> list[str]:
    return [cell.strip().lower() for cell in cells]


def _dismiss(rows: list[Row], layout: Layout, source: Source) -> None:
    """Skips totals and remarks. Any other row may have held energy, and is refused."""
    key = _key_column(layout)
    for line, cells in rows:
        filled = [cell.strip() for cell in cells if cell.strip()]
        is_whole = len(cells) >= layout.needed_cells
        if cells[0].startswith(_BROKEN):
            raise Fault(line, cells[0][1:])
        if filled[0].startswith(("#", "```")) and not any(map(is_number, filled)):
            continue
        if any(_TOTAL.match(cell) for cell in filled[:2] + filled[-1:]):
            source.report.notice("total", line, "a row of totals was skipped")
        elif (
            len(filled) == 1
            and " " in filled[0]
            and not filled[0][0].isdigit()
            and not _is_cut(cells, layout)
        ):
            source.report.notice("remark", line, f"the text {quoted(filled[0])} was skipped")
        elif not is_whole:
            cause = f"the row has {len(cells)} of the header's {len(layout.names)} fields"
            raise Fault(line, f"{cause}: is the file cut short?")
        elif not (is_blank(cells[key]) and all(is_blank(cells[column.index]) for column in layout.values)):
            raise Fault(line, f"{quoted(cells[key])} is not a date and time, such as 2026-07-15 17:00")


def _is_cut(cells: list[str], layout: Layout) -> bool:
    """A whole row with other separators, or the start of one, is not a remark."""
    pieces = re.split(f"[{_DELIMITERS}]", cells[0])
    return any(shape_of(piece, numbers_too=False) for piece in pieces[: len(layout.names)])


def _first_header(rows: _Rows) -> Header | None:
    preamble: list[list[str]] = []
    for line, cells in islice(rows, MAX_PREAMBLE_ROWS + 1):
        if len(cells) > 1 and _is_header(cells, rows.peek(4), named_only=False):
            return _header(line, cells, preamble, rows)
        preamble.append(cells)
    return None


def _header(line: int, cells: list[str], preamble: list[list[str]], rows: _Rows) -> Header:
    """Takes in a row of units below the names or above them."""
    below = rows.peek(1)
    if below and _is_units_row(below[0]):
        rows.skip()
        cells = _with_units(line, cells, below[0])
    elif preamble and len(preamble[-1]) == len(cells) and _is_only_units(preamble[-1]):
        cells = _with_units(line, cells, preamble[-1])
    sample = rows.peek(max(3, min(_SAMPLE_ROWS, _SAMPLE_CELLS // len(cells))))
    end = next((at for at, row in enumerate(sample) if _folded(row) == _folded(cells)), len(sample))
    return Header(line, cells, preamble, [row for row in sample[:end] if _holds_data(row, len(cells))])


def _with_units(line: int, names: list[str], row: list[str]) -> list[str]:
    units = [unit.strip(" ()[]") for unit in row] + [""] * len(names)
    return [_with_unit(line, name, unit) for name, unit in zip(names, units, strict=False)]


def _with_unit(line: int, name: str, unit: str) -> str:
    own, stated = unit_in(name), unit_in(unit)
    if own and stated and own != stated:
        raise Fault(
            line, f"the column {quoted(name)} has the unit {quoted(unit)} too: keep only one of the two"
        )
    return f"{name} ({unit})" if _is_unit(unit) and not (own and stated) else name


def _is_unit(cell: str) -> bool:
    return bool(unit_in(cell)) or is_other_unit(cell)


def _is_only_units(cells: list[str]) -> bool:
    return all(_is_unit(cell) and len(cell.strip()) < 8 for cell in cells if cell.strip())


def _holds_data(cells: list[str], width: int) -> bool:
    """Keeps the next section's titles and names out of the sample."""
    return len(cells) > min(2, width - 1) or (len(cells) == 2 and cells[0][:1].isdigit())


def _is_units_row(cells: list[str]) -> bool:
    if len(cells) < 2 or any(character.isdigit() for cell in cells for character in cell):
        return False
    if any(
        read_name(cell).role in (Role.TIME, Role.METER) and cell.strip().lower() != "utc" for cell in cells
    ):
        return False
    return any(map(_is_unit, cells)) or all(len(cell.strip()) <= 3 for cell in cells)


def _is_header(cells: list[str], below: list[list[str]], *, named_only: bool) -> bool:
    if below and _is_units_row(below[0]):
        below = below[1:]
    if len(cells) < 2 or not below:
        return False
    dated = [at for at, cell in enumerate(cells) if shape_of(cell, numbers_too=False) in ("date", "moment")]
    if dated:  # a meter per row
        has_numbers = all(at < len(below[0]) and _is_value(below[0][at]) for at in dated)
        return len(dated) > 1 and has_numbers and read_name(cells[0]).role is Role.METER
    for at, cell in enumerate(cells):
        is_named = read_name(cell).role is Role.TIME
        for row in below[:3] if is_named else [] if named_only else below[:1]:
            if at < len(row) and shape_of(row[at], numbers_too=is_named) in ("date", "moment"):
                beside = zip(cells[:at] + cells[at + 1 :], row[:at] + row[at + 1 :], strict=False)
                if any(name.strip() and (is_named or _is_value(value)) for name, value in beside):
                    return True
    return False


def _is_value(cell: str) -> bool:
    return is_blank(cell) or is_number(cell)


def _why_no_header(source: Source) -> Fault:
    for delimiter in _DELIMITERS:
        rows = iter(_Rows(source, delimiter, 0))
        for line, cells in islice(rows, MAX_PREAMBLE_ROWS + 1):
            roles = [read_name(cell).role for cell in cells]
            if Role.TIME in roles and not any(shape_of(cell, numbers_too=False) for cell in cells):
                if len(cells) > 1 and (Role.VALUE in roles or Role.METER in roles or line == 1):
                    return _why_no_data(line, roles.index(Role.TIME), next(rows, None))
            elif len(cells) > 1 and shape_of(cells[0], numbers_too=False) == "moment" and line == 1:
                return Fault(1, "the file has no header: add a first line such as start,kwh")
    cause = "the format is not known: it is not JSON, XML or NEM12, and no CSV header with a column of times"
    return Fault(None, f"{cause} is in its first {MAX_PREAMBLE_ROWS} rows")


def _why_no_data(header_line: int, time_at: int, below: Row | None) -> Fault:
    if below is None:
        return Fault(header_line, "the file has a header but no rows")
    line, cells = below
    if cells[0].startswith(_BROKEN):
        return Fault(line, cells[0][1:])
    return Fault(
        line, f"{quoted(''.join(cells[time_at:][:1]))} is not a date and time, such as 2026-07-15 17:00"
    )
