"""A roster from CSV or a workbook: a row for each participant, or for each of its meters."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from pydantic import ValidationError

from fairshed import limits
from fairshed.files.bounds import MAX_PREAMBLE_ROWS
from fairshed.files.errors import Fault, NoReadings, quoted
from fairshed.files.formats import opened
from fairshed.files.options import FileOptions
from fairshed.files.source import Source
from fairshed.files.table import words as known
from fairshed.files.table.dates import tidy
from fairshed.files.table.detection.header import read_header
from fairshed.files.table.labels import UNIT, id_of, is_other_unit, unit_in
from fairshed.files.table.numbers import DecimalMark, Values, is_blank, is_number, own_unit
from fairshed.files.table.rows import BROKEN, DELIMITERS, Row, Rows
from fairshed.files.table.words import folded, words_of
from fairshed.files.units import ENERGY_UNITS, POWER_UNITS
from fairshed.messages import Enroll, Participant

_BESIDE_IDS = known.IDS | {"ids", "s"}
_BESIDE_FIGURES = known.FILLERS | known.QUANTITIES | {"reduction", "load"}
_FIGURES = {"pledged_kwh": ENERGY_UNITS, "max_kw": POWER_UNITS}


class _Sheet(NamedTuple):
    source: Source
    delimiter: str
    line: int
    names: list[str]
    rows: Rows


def read_roster(path: Path, options: FileOptions, event_id: str) -> Enroll:
    with opened(path, replace(options, sheets=())) as sources:  # --sheet is for the meter files
        sheets = [sheet for source in sources if (sheet := _find_header(source))]
        if not sheets:
            raise Fault(None, "has no header of a roster, such as participant_id,meter_id,pledged_kwh,max_kw")
        if len(sheets) > 1:
            shown = " and ".join(quoted(sheet.source.name) for sheet in sheets[:2])
            raise Fault(None, f"both {shown} look like a roster: keep one of them")
        with sources[0].report.within(sheets[0].source.name):
            participants = _participants(sheets[0])
        try:
            return Enroll(type="enroll", event_id=event_id, participants=participants)
        except ValidationError as error:
            raise _invalid(None, error) from None


def _field(name: str) -> str | None:
    words = words_of(UNIT.sub(" ", folded(name)))
    if is_other_unit(name):
        return None
    if words & known.PLEDGES and words <= known.PLEDGES | _BESIDE_FIGURES | {"capacity"}:
        return "pledged_kwh"
    if words & known.MAXIMUMS and words <= known.MAXIMUMS | _BESIDE_FIGURES:
        return "max_kw"
    meters = known.METERS | known.POINTS | {"meters"}
    if words & meters and words <= meters | _BESIDE_IDS:
        return "meter_ids"
    is_participant = words == {"id"} or (
        words & known.PARTICIPANTS and words - _BESIDE_IDS <= known.PARTICIPANTS
    )
    return "participant_id" if is_participant else None


def _find_header(source: Source) -> _Sheet | None:
    """The first row that names the most fields, so that a title such as "Customer,ACME" is none."""
    found = []
    for delimiter in source.delimiter or DELIMITERS:
        try:
            for line, cells in islice(Rows(source, delimiter), MAX_PREAMBLE_ROWS + 1):
                fields = {_field(cell) for cell in cells[:1_000] if not cell.strip()[-1:].isdigit()} - {None}
                if fields & {"participant_id", "meter_ids"}:
                    found.append((-len(fields), line, -len(cells), delimiter))
        except NoReadings:
            return None
    if not found:
        return None
    _, header_line, _, delimiter = min(found)
    rows, preamble = Rows(source, delimiter), []
    for line, cells in rows:
        if line == header_line:
            break
        preamble.append(cells)
    return _Sheet(source, delimiter, line, read_header(line, cells, preamble, rows).cells, rows)


def _places(sheet: _Sheet) -> dict[str, int]:
    rivals: dict[str, list[int]] = {}
    for at, name in enumerate(sheet.names):
        if field := _field(name):
            rivals.setdefault(field, []).append(at)
    for field, places in rivals.items():
        exact = [at for at in places if words_of(sheet.names[at]) == words_of(field.removesuffix("s"))]
        with_ids = [at for at in places if "name" not in words_of(sheet.names[at])]
        first, *others = rivals[field] = exact or with_ids or places
        if others:
            cause = (
                f"both {quoted(sheet.names[first])} and {quoted(sheet.names[others[0]])} could be the {field}"
            )
            raise Fault(sheet.line, f'{cause}: rename the right one to "{field.removesuffix("s")}"')
    chosen = {field: places[0] for field, places in rivals.items()}
    for at, name in enumerate(sheet.names):
        if name.strip() and at not in chosen.values():
            if "pledged_kwh" not in chosen and words_of(name) & known.PLEDGES:
                raise Fault(sheet.line, f'if {quoted(name)} is the pledge, rename it to "pledged_kwh"')
            sheet.source.report.notice("column", sheet.line, f"the column {quoted(name)} was not used")
    return chosen


def _rows(sheet: _Sheet, places: dict[str, int]) -> Iterator[Row]:
    width = len(sheet.names)
    needed = 1 + max(at for field, at in places.items() if field != "max_kw")
    for line, cells in sheet.rows:
        if cells[0].startswith(BROKEN):
            raise Fault(line, cells[0][1:])
        is_comment = cells[0].startswith(("# ", "```")) and not any(map(is_number, cells))
        is_header = all(_field("".join(cells[at:][:1])) == field for field, at in places.items())
        if is_comment or (is_header and not any(map(str.isdigit, "".join(cells)))):
            continue
        if len(cells) < needed or "".join(cells[width:]).strip():
            cause = f"the row has {len(cells)} fields and the header {width}"
            raise Fault(line, f"{cause}: is it cut short, or is a decimal comma not quoted?")
        yield line, cells + [""] * (width - len(cells))


def _figures(sheet: _Sheet, field: str, at: int, rows: list[Row], mark: DecimalMark) -> list[Decimal | None]:
    name, units = sheet.names[at], _FIGURES[field]
    unit = unit_in(name)
    if unit and unit not in units:
        need = "energy over the whole event, in kWh" if field == "pledged_kwh" else "power, in kW"
        raise Fault(sheet.line, f"the column {quoted(name)} must give {need}")
    if not (unit or all(own_unit(cells[at]) or is_blank(cells[at]) for _, cells in rows)):
        words = f"the column {quoted(name)} names no unit, and was read as {field}"
        sheet.source.report.notice(field, sheet.line, words)
    values, figures = Values(unit or field.rpartition("_")[2], mark), []
    for line, cells in rows:
        try:
            figures.append(values[cells[at]])
        except Fault as fault:
            raise Fault(line, f"{quoted(name)}: {fault.cause}") from None
    return figures


def _participants(sheet: _Sheet) -> tuple[Participant, ...]:
    source, places = sheet.source, _places(sheet)
    rows = list(islice(_rows(sheet, places), limits.MAX_ROSTER_PARTICIPANTS + 1))
    if len(rows) > limits.MAX_ROSTER_PARTICIPANTS:
        raise Fault(rows[-1][0], f"a roster file has at most {limits.MAX_ROSTER_PARTICIPANTS:,} rows")
    if len(rows) > 1 and _is_total(rows[-1][1], places):
        source.report.notice("total", rows.pop()[0], "a row of totals was skipped")
    if not rows:
        raise Fault(sheet.line, "the file has a header but no rows")
    numeric = {field: at for field, at in places.items() if field in _FIGURES}
    mark = DecimalMark(
        sheet.delimiter,
        source.options.decimal,
        lambda: (cells[at] for _, cells in rows for at in numeric.values()),
    )
    figures = {field: _figures(sheet, field, at, rows, mark) for field, at in numeric.items()}

    roster: dict[str, Participant] = {}
    owner = places.get("participant_id", places.get("meter_ids", 0))
    for row, (line, cells) in enumerate(rows):
        participant_id = id_of(cells[owner], line, source, "participant")
        stated = {field: column[row] for field, column in figures.items() if column[row] is not None}
        meter_ids = _meter_ids(sheet, places, line, cells)
        if earlier := roster.get(participant_id):
            stated = _same_figures(earlier, stated, line, source)
            meter_ids = list(dict.fromkeys([*(earlier.meter_ids or ()), *meter_ids]))
        try:
            fields = {"participant_id": participant_id, "meter_ids": meter_ids or None, **stated}
            roster[participant_id] = Participant.model_validate(fields)
        except ValidationError as error:
            raise _invalid(line, error) from None
    _tell_lookalikes(roster, source)
    return tuple(roster.values())


def _tell_lookalikes(participant_ids: Iterable[str], source: Source) -> None:
    first_spellings: dict[str, str] = {}
    for participant_id in participant_ids:
        first = first_spellings.setdefault(tidy(participant_id).rstrip("."), participant_id)
        if first != participant_id:
            words = f"{quoted(first)} and {quoted(participant_id)} were read as two participants"
            source.report.notice("lookalike", None, words)


def _is_total(cells: list[str], places: dict[str, int]) -> bool:
    """A participant may be called Total, and then has a meter."""
    texts = [cell for cell in cells if cell.strip() and not is_number(cell)]
    words = words_of(texts[0]) - {"grand"} if len(texts) == 1 else frozenset()
    ids = [cells[at] for field, at in places.items() if field not in _FIGURES and cells[at].strip()]
    return bool(words) and words <= known.TOTALS and len(ids) < 2


def _meter_ids(sheet: _Sheet, places: dict[str, int], line: int, cells: list[str]) -> list[str]:
    at = places.get("meter_ids")
    if at is None or "participant_id" not in places or is_blank(cells[at]):
        return []
    separators = "[;|,]" if words_of(sheet.names[at]) & {"meters", "ids", "s"} else "[;|]"
    return [id_of(each, line, sheet.source) for each in re.split(separators, cells[at]) if each.strip()]


def _same_figures(
    earlier: Participant, stated: dict[str, Decimal | None], line: int, source: Source
) -> dict[str, Decimal | None]:
    """A figure is the participant's and not the meter's, so its rows must agree."""
    who = quoted(earlier.participant_id)
    for field, figure in stated.items():
        if (before := getattr(earlier, field)) == figure:
            source.report.notice("repeat", line, f"{who} has its {field} on several rows, and it counts once")
        elif before is not None:
            cause = f"{who} has the {field} {before} and then {figure}"
            raise Fault(line, f"{cause}: give the participant's whole figure, on one of its rows or on each")
    return {field: getattr(earlier, field) for field in _FIGURES} | stated


def _invalid(line: int | None, error: ValidationError) -> Fault:
    first = error.errors()[0]
    is_pattern = first["type"] == "string_pattern_mismatch"
    cause = "must not hold control characters" if is_pattern else first["msg"].removeprefix("Value error, ")
    return Fault(line, f"{''.join(map(str, first['loc'][:1]))}: {cause}")
