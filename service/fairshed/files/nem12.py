"""NEM12, the interval format of Australia's electricity market."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal

from fairshed.files.errors import Fault, NoReadings, quoted
from fairshed.files.netting import Channel, net_energy
from fairshed.files.series import DAY_SECONDS, EPOCH, Series, Span, checked_kwh, daily_runs, without_repeats
from fairshed.files.source import Source
from fairshed.files.spool import Spool, open_spool
from fairshed.files.units import ENERGY_UNITS, scaled
from fairshed.messages import Reading

MARKET_OFFSET_SECONDS = 10 * 3600  # all year, in every state

_HEADER = re.compile(r'^[ "]*100(?:\.0)?[ "]*([,;\t])[ "]*NEM1[23]\b', re.IGNORECASE | re.MULTILINE)
# A 200 record, whose eighth field is a unit, and then a 300 record.
_HEADLESS = re.compile(
    r'^[ "]*(?:200(?:\.0)?|2(?:\.0+)?E\+02)[ "]*([,;\t])(?:(?:(?!\1).)*+\1){6}[ "]*[km]?(?:wh|va).*\s+"?3',
    re.IGNORECASE | re.MULTILINE,
)
_QUALITY = re.compile(r"[AEFNSV](\d\d)?")
_VALUE = re.compile(r"-?([0-9]+\.?[0-9]*|\.[0-9]+)(E[+-]?[0-9]{1,2})?")
_IMPORT, _EXPORT = "E", "B"


def nem12_delimiter(head: str) -> str | None:
    """The separator, if the start of a file is that of NEM12."""
    match = _HEADER.search(head) or _HEADLESS.search(head)
    return match[1] if match else None


@dataclass
class _Stream:
    """A 200 record."""

    nmi: str
    suffix: str
    power_of_ten: int
    minutes: int


@dataclass
class _Day:
    """A 300 record, with what its 400 records say."""

    stream: _Stream
    line: int
    start: int
    values: list[str]
    qualities: list[str] = field(default_factory=list)


def read_nem12(source: Source, delimiter: str) -> Iterator[tuple[int, Reading]]:
    report = source.report
    with open_spool() as spool:
        suffixes: dict[str, dict[str, None]] = {}
        for day in _days(source, delimiter):
            stream = day.stream
            if "V" in day.qualities:
                raise Fault(day.line, "the quality is V, but 400 records do not give one for each interval")
            suffixes.setdefault(stream.nmi, {})[stream.suffix] = None
            chunk = (day.line, day.start, stream.power_of_ten, day.values, day.qualities)
            spool.add((stream.nmi, stream.suffix), chunk, len(day.values), day.line)
        if not suffixes:
            raise NoReadings(None, "the NEM12 file has no readings of an import (E) or export (B) channel")
        for done, (nmi, its_suffixes) in enumerate(suffixes.items()):
            report.progress(0.3 + 0.7 * done / len(suffixes))
            channels = [
                Channel(suffix[0] == _EXPORT, without_repeats(_series(spool, nmi, suffix), nmi, report))
                for suffix in its_suffixes
            ]
            yield from daily_runs(nmi, net_energy(channels, nmi, report))


def _records(source: Source, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """The records up to each 900. Portals leave out the 100 header, and may end each channel with a 900."""
    is_open = was_open = False
    line = 0
    for line, text in enumerate(source.lines(progress_share=0.3), 1):
        try:
            cells = [cell.strip() for cell in next(csv.reader([text], delimiter=delimiter))]
        except csv.Error as error:
            raise Fault(line, f"not valid CSV: {error}") from None
        if not any(cells):
            continue
        cells[0] = str(_whole(cells[0]) or cells[0])
        if cells[0] == "100":
            if is_open:
                raise Fault(line, "a new 100 header comes before the 900 end record: a file was cut short")
            if "".join(cells[1:2]).upper() != "NEM12":
                raise Fault(line, "only NEM12 holds interval data, and this header names another format")
            is_open = was_open = True
        elif is_open or cells[0] == "200":
            if not was_open:
                source.report.notice("no header", line, "the NEM12 100 header record is missing")
            is_open, was_open = cells[0] != "900", True
            yield line, cells
        elif cells[0].isdigit() and cells[0] != "900":
            raise Fault(line, f"this {cells[0][:9]} record has no 200 record before it")
        elif was_open:
            source.report.notice("trailer", line, "text after the 900 end record was skipped")
    if is_open:
        raise Fault(line, "the NEM12 900 end record is missing: the file was cut short")


def _days(source: Source, delimiter: str) -> Iterator[_Day]:
    stream, day, has_stream = None, None, False
    for line, cells in _records(source, delimiter):
        kind = cells[0]
        if day and kind != "400":
            yield day
            day = None
        if kind == "200":
            stream, has_stream = _stream(cells, line, source), True
        elif kind == "900":
            stream, has_stream = None, False
        elif kind not in ("300", "400", "500"):
            raise Fault(line, f"{quoted(kind)} is not a NEM12 record type")
        elif not has_stream:
            raise Fault(line, f"this {kind} record has no 200 record before it")
        elif stream and kind == "300":
            day = _day(stream, cells, line)
        elif stream and kind == "400":
            _set_qualities(day, cells, line)


def _stream(cells: list[str], line: int, source: Source) -> _Stream | None:
    if len(cells) < 9 or not cells[1] or not cells[4]:
        raise Fault(line, "a 200 record needs an NMI, a suffix, a unit and an interval length")
    nmi, suffix, unit, minutes = cells[1], cells[4].upper(), cells[7], _whole(cells[8])
    source.check_spelling(nmi, line)
    if suffix[0] not in (_IMPORT, _EXPORT):
        words = f"channel {quoted(suffix)} is neither import (E) nor export (B) energy, and was skipped"
        source.report.notice(f"channel {suffix[0]}", line, words)
        return None
    if unit.lower() not in ENERGY_UNITS:
        raise Fault(line, f"channel {quoted(suffix)} must be in Wh, kWh or MWh, not {quoted(unit)}")
    if not minutes or 1440 % minutes:
        raise Fault(line, f"the interval length {quoted(cells[8])} does not divide a day into whole minutes")
    return _Stream(nmi, suffix, ENERGY_UNITS[unit.lower()], minutes)


def _day(stream: _Stream, cells: list[str], line: int) -> _Day:
    cells = [cell.upper() for cell in cells]
    flag_at = next((at for at in range(2, len(cells)) if _QUALITY.fullmatch(cells[at])), None)
    if flag_at is None:
        raise Fault(line, "the 300 record has no quality flag after its values")
    values, expected = cells[2:flag_at], 1440 // stream.minutes
    if len(values) != expected:
        cause = f"the 300 record has {len(values)} values, but its 200 record's interval length"
        raise Fault(line, f"{cause} of {stream.minutes} minutes needs {expected}")
    try:
        days = (date.fromisoformat(str(_whole(cells[1]) or cells[1])) - EPOCH.date()).days
    except ValueError:
        raise Fault(line, f"{quoted(cells[1])} is not a date such as 20260715") from None
    start = days * DAY_SECONDS - MARKET_OFFSET_SECONDS
    return _Day(stream, line, start, values, [cells[flag_at][0]] * expected)


def _set_qualities(day: _Day | None, cells: list[str], line: int) -> None:
    if day is None:
        raise Fault(line, "this 400 record has no 300 record before it")
    first, last, quality = [*cells[1:4], "", "", ""][:3]
    if not 1 <= _whole(first) <= _whole(last) <= len(day.values) or not _QUALITY.fullmatch(quality.upper()):
        raise Fault(line, f"a 400 record needs a range within 1 to {len(day.values)} and a quality flag")
    for index in range(_whole(first) - 1, _whole(last)):
        day.qualities[index] = quality[0].upper()


def _whole(text: str) -> int:
    """0 for anything else. A spreadsheet may have made 30 into 30.0 or 3.0E+01."""
    number = Decimal(text) if _VALUE.fullmatch(text.upper()) else Decimal(0)
    return int(number) if 0 < number < 10**8 and number == int(number) else 0


def _series(spool: Spool, nmi: str, suffix: str) -> Series:
    rows = []
    for line, start, power_of_ten, values, qualities in spool.chunks((nmi, suffix)):
        seconds = DAY_SECONDS // len(values)
        for text, quality in zip(values, qualities, strict=True):
            span = Span(start, start + seconds, MARKET_OFFSET_SECONDS, line, quality in "EFS")
            rows.append((span, None if quality == "N" or not text else _kwh(text, power_of_ten, line)))
            start += seconds
    return Series.of(rows)


def _kwh(text: str, power_of_ten: int, line: int) -> Decimal:
    number = text.replace(",", ".")  # the format groups no thousands, so a comma is a decimal one
    if not _VALUE.fullmatch(number):
        raise Fault(line, f"{quoted(text)} is not a number")
    return checked_kwh(scaled(Decimal(number), power_of_ten), line)
