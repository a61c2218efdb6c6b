"""Finds the separator and the header, and reads the facts that stand above it."""

import re
from itertools import islice, pairwise
from typing import NamedTuple

from fairshed.files.bounds import MAX_PREAMBLE_ROWS
from fairshed.files.errors import Fault, NoReadings, quoted
from fairshed.files.options import FileOptions
from fairshed.files.source import Source
from fairshed.files.table import words as known
from fairshed.files.table.dates import joined_date, shape_of, tidy
from fairshed.files.table.detection.names import Name, Role, read_name
from fairshed.files.table.labels import is_other_unit, unit_in
from fairshed.files.table.numbers import is_blank, is_number
from fairshed.files.table.rows import BROKEN, DELIMITERS, Row, Rows

TOTAL = re.compile(
    r"\s*(grand |sub-?)?(totals?|totaal|totale|sum|summe|gesamt|average|mean)\s*(:|$|\(|kwh|usage)",
    re.IGNORECASE,
)

_SAMPLE_ROWS = 1_000
_SAMPLE_CELLS = 100_000
_DATE_COLUMNS = 30
_BESIDE_DATES = known.FILLERS | known.IDS | {"reading", "read", "delivery", "utc"}
_FACT = re.compile(r"[#\s]*([^:=]+)[:=](.+)")


class Fact(NamedTuple):
    name: Name
    text: str
    is_tabled: bool


class Header(NamedTuple):
    line: int
    cells: list[str]
    preamble: list[list[str]]
    sample: list[list[str]]

    def facts(self) -> list[Fact]:
        """From rows such as `Meter Number,0012` and `# Unit: kWh`, and from names with a row below them."""
        facts = []
        for row, below in pairwise([*self.preamble, []]):
            cells = [cell.strip() for cell in row if cell.strip()]
            if len(cells) == 1 and (match := _FACT.fullmatch(cells[0])):
                cells = [match[1], match[2].strip()]
            if len(cells) == 2:
                facts.append(Fact(read_name(cells[0]), cells[1], is_tabled=False))
            elif len(cells) > 2 and _width(below) > 2 and not any(map(is_number, cells)):
                pairs = zip(row, map(str.strip, below), strict=False)
                facts += [Fact(read_name(name), text, is_tabled=True) for name, text in pairs if text]
        return facts


def find_delimiter(source: Source) -> str:
    found = []
    for delimiter in source.delimiter or DELIMITERS:
        if header := _first_names(Rows(source, delimiter), source.options):
            found.append((header.line, -len(header.cells), delimiter))
    if not found:
        raise _why_no_header(source)
    return min(found)[2]


def first_header(rows: Rows, source: Source) -> Header:
    header = _first_names(rows, source.options)
    if header is None:
        raise _why_no_header(source)
    return read_header(header.line, header.cells, header.preamble, rows)


def _first_names(rows: Rows, options: FileOptions) -> Header | None:
    named = [options.time_columns, *(layout.time for layout in options.layouts)]
    preamble: list[list[str]] = []
    for line, cells in islice(rows, MAX_PREAMBLE_ROWS + 1):
        below = rows.peek(8)
        is_named = below and any(times and _has_columns(cells, below[0], times) for times in named)
        if (is_named or is_header(cells, below)) and len(cells) > 1 and not _heads_facts(cells, below):
            return Header(line, cells, preamble, [])
        preamble.append(cells)
    return None


def _has_columns(cells: list[str], below: list[str], names: tuple[str, ...]) -> bool:
    """Any row has a "#3", so that counts only for a name above a number."""
    pairs = enumerate(zip(cells, below, strict=False), 1)
    places = {f"#{at}" for at, (name, cell) in pairs if name[:1].isalpha() and cell[:1].isdigit()}
    return places.union(map(tidy, cells)).issuperset(map(tidy, names))


def _heads_facts(cells: list[str], below: list[list[str]]) -> bool:
    """A table of one row and no energy, above one of another width."""
    pairs = zip(cells, below[0], strict=False)
    if len(below) < 3 or any(read_name(name).role is Role.VALUE and is_number(cell) for name, cell in pairs):
        return False
    return _width(below[1]) != _width(cells) and is_header(below[1], below[2:], named_only=True)


def _width(cells: list[str]) -> int:
    return sum(bool(cell.strip()) for cell in cells)


def is_header(cells: list[str], below: list[list[str]], *, named_only: bool = False) -> bool:
    if below and _is_units_row(below[0]):
        below = below[1:]
    if len(cells) < 2 or not below:
        return False
    parts = [below[0][at] for at in split_date_places(cells) if at < len(below[0])]
    if len(parts) == 3 and shape_of(joined_date(*parts), numbers_too=False):
        return True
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


def split_date_places(names: list[str]) -> list[int]:
    """Of the columns Year, Month and Day, or none."""
    places = []
    for its_words in (known.YEARS, known.MONTHS, known.DAYS):
        pairs = enumerate(read_name(name).words - _BESIDE_DATES for name in names[:_DATE_COLUMNS])
        places += [at for at, words in pairs if words and words <= its_words][:1]
    return places if len(places) == 3 else []


def _is_value(cell: str) -> bool:
    return is_blank(cell) or is_number(cell)


def read_header(line: int, cells: list[str], preamble: list[list[str]], rows: Rows) -> Header:
    """Takes in a row of units below the names or above them, and looks at the rows to come."""
    names, below = cells, rows.peek(1)
    if below and _is_units_row(below[0]):
        rows.skip()
        names = _with_units(line, cells, below[0])
    elif preamble and len(preamble[-1]) == len(cells) and _is_only_units(preamble[-1]):
        names = _with_units(line, cells, preamble[-1])
    sample: list[list[str]] = []
    for row in rows.peek(max(3, min(_SAMPLE_ROWS, _SAMPLE_CELLS // len(cells)))):
        is_wide_enough = len(row) > min(2, len(cells) - 1) or (len(row) == 2 and row[0][:1].isdigit())
        if row == cells or (sample and is_wide_enough and _is_only_names(row)):
            break
        is_total = any(map(TOTAL.match, row[:2])) and not any(shape_of(c, numbers_too=False) for c in row[:8])
        if is_wide_enough and not is_total:
            sample.append(row)
    return Header(line, names, preamble, sample)


def _is_only_names(cells: list[str]) -> bool:
    return _width(cells) > 1 and not any(map(str.isdigit, "".join(cells)))


def _with_units(line: int, names: list[str], row: list[str]) -> list[str]:
    units = [unit.strip(" ()[]") for unit in row] + [""] * len(names)
    return [_with_unit(line, name, unit) for name, unit in zip(names, units, strict=False)]


def _with_unit(line: int, name: str, unit: str) -> str:
    own, stated = unit_in(name), unit_in(unit)
    if own and stated and own != stated:
        cause = f"the column {quoted(name)} has the unit {quoted(unit)} too"
        raise Fault(line, f"{cause}: keep only one of the two")
    return f"{name} ({unit})" if _is_unit(unit) and not (own and stated) else name


def _is_unit(cell: str) -> bool:
    return bool(unit_in(cell)) or is_other_unit(cell)


def _is_only_units(cells: list[str]) -> bool:
    return all(_is_unit(cell) and len(cell.strip()) < 8 for cell in cells if cell.strip())


def _is_units_row(cells: list[str]) -> bool:
    if len(cells) < 2 or any(map(str.isdigit, "".join(cells))):
        return False
    if any(read_name(cell).role in (Role.TIME, Role.METER) and tidy(cell) != "utc" for cell in cells):
        return False
    return any(map(_is_unit, cells)) or all(len(cell.strip()) <= 3 for cell in cells)


def _why_no_header(source: Source) -> Fault:
    for delimiter in DELIMITERS:
        rows = iter(Rows(source, delimiter))
        for line, cells in islice(rows, MAX_PREAMBLE_ROWS + 1):
            roles = [read_name(cell).role for cell in cells]
            if Role.TIME in roles and not any(shape_of(cell, numbers_too=False) for cell in cells):
                if len(cells) > 1 and (Role.VALUE in roles or Role.METER in roles or line == 1):
                    return _why_no_data(line, roles.index(Role.TIME), next(rows, None))
            elif len(cells) > 1 and shape_of(cells[0], numbers_too=False) == "moment" and line == 1:
                return Fault(1, "the file has no header: add a first line such as start,kwh")
    cause = "the format is not known: it is not JSON, XML or NEM12, and no CSV header with a column of times"
    return NoReadings(None, f"{cause} is in its first {MAX_PREAMBLE_ROWS} rows (see --time-column)")


def _why_no_data(header_line: int, time_at: int, below: Row | None) -> Fault:
    if below is None:
        return NoReadings(header_line, "the file has a header but no rows")
    line, cells = below
    if cells[0].startswith(BROKEN):
        return Fault(line, cells[0][1:])
    cell = "".join(cells[time_at:][:1])
    return Fault(line, f"{quoted(cell)} is not a date and time, such as 2026-07-15 17:00")
