"""The cells beside a value: its meter, unit, length, quality, direction and zone."""

import re
import unicodedata
from datetime import UTC, timedelta, timezone, tzinfo
from functools import cache, lru_cache
from zoneinfo import ZoneInfo, available_timezones

from fairshed.files.errors import Fault, quoted
from fairshed.files.source import Source
from fairshed.files.table.names import EXPORTS, Name, unit_in, words_of

_ESTIMATED = {"estimated", "estimate", "est", "substituted", "substitute", "interpolated", "e", "s"}
_IMPORTS = {"import", "imported", "consumption", "delivered", "forward", "usage", "in", "net", "general"}
_COMMODITIES = ("gas", "water", "reactive")
_LABEL_WORDS = EXPORTS | _IMPORTS | {*_COMMODITIES, "out", "natural", "electric", "electricity", "energy"}
_LABEL_WORDS |= {
    "active",
    "interval",
    "kwh",
    "kw",
    "kvarh",
    "grid",
    "solar",
    "to",
    "from",
    "meter",
    "reading",
}
_NEM_SUFFIX = re.compile(r"([ebqk])\d")
_AS_TEXT = re.compile(r'="(.*)"|\'(\d+)')  # how spreadsheets are made to keep leading zeros
_ROUNDED = re.compile(r"\d[.,]\d+E\+\d\d")
_FORMATTED = re.compile(r"\d{3,}[.,]0+|[1-9]\d{0,2}([,.\s]\d{3})+|[０-９]+")
_OFFSET = re.compile(r"(?:utc|gmt)? ?([+-])([01]?\d)(?::?([0-5]\d))?")
_LENGTH = re.compile(r"(?:pt)?(\d{1,7}(?:[.,]\d{1,9})?) ?(?:([smh])[a-z]*)?|(\d\d?):([0-5]\d)(?::00)?")
_SECONDS = {"s": 1, "m": 60, "h": 3600}
# Without a unit, only these tell minutes from seconds.
_USUAL_LENGTHS = {minutes: minutes * 60 for minutes in (5, 10, 15, 20, 30, 60, 1440)}
_USUAL_LENGTHS |= {seconds: seconds for seconds in (300, 600, 900, 1800, 3600, 86_400)}


def meter_id_of(cell: str, line: int, source: Source) -> str:
    text = cell.strip(" \t\xa0\u3000\0")
    if match := _AS_TEXT.fullmatch(text):
        text = match[1] or match[2] or ""
    if not text:
        raise Fault(line, "the meter's id is empty")
    if _ROUNDED.fullmatch(text):
        raise Fault(line, f"a spreadsheet has rounded the meter's id to {quoted(text)}: export it as text")
    if _FORMATTED.fullmatch(text):
        words = f"the id {quoted(text)} was kept as it is, though a spreadsheet may have formatted it"
        source.report.notice("formatted id", line, words)
    source.check_spelling(text, line)
    return unicodedata.normalize("NFC", text)


def unit_of(cell: str, line: int, *, strict: bool) -> str | None:
    """None for a unit that is not of electric energy or power, which `strict` refuses."""
    unit = unit_in(cell)
    if strict and unit is None:
        raise Fault(line, f"the unit {quoted(cell)} is not one of electric energy")
    return unit


def _label_words(cell: str) -> frozenset[str]:
    """None at all for free text: "Water heater" is not water, and "Feed mill" is no export."""
    words = frozenset(word for word in words_of(cell) if not word.isdigit())
    return words if words <= _LABEL_WORDS else frozenset()


def other_commodity(cell: str) -> str | None:
    words = words_of(cell)
    if words & {"electric", "electricity"} and "reactive" not in words:
        return None
    words = _label_words(cell)
    suffix = _NEM_SUFFIX.fullmatch(cell.strip().lower())
    return "reactive" if suffix and suffix[1] in "qk" else next((c for c in _COMMODITIES if c in words), None)


def is_export(cell: str) -> bool | None:
    """None where the cell names no direction."""
    words, suffix = _label_words(cell), _NEM_SUFFIX.fullmatch(cell.strip().lower())
    if words & (EXPORTS | {"out"}) or (suffix and suffix[1] == "b"):
        return True
    return False if words & _IMPORTS or suffix else None


def is_estimated(cell: str, column: Name) -> bool:
    if "estimated" in column.words and cell.strip().lower() in ("true", "yes", "y", "1"):
        return True
    return bool(words_of(cell) & _ESTIMATED) and cell.strip().lower() != "not estimated"


def is_void(cell: str) -> bool:
    """A quality which says that the value beside it, often 0, is only a filler."""
    return cell.strip().lower() in ("missing", "invalid", "no data", "nodata", "not available", "no read")


def length_seconds(cell: str, column: Name, line: int) -> int:
    match = _LENGTH.fullmatch(cell.strip().lower())
    if match is None:
        raise Fault(line, f"{quoted(cell)} is not an interval's length, such as 15 or PT15M")
    if match[3]:
        return int(match[3]) * 3600 + int(match[4]) * 60
    number = float(match[1].replace(",", "."))
    named = (
        word[0] for word in sorted(column.words) if word.startswith(("sec", "min", "hours")) or word == "s"
    )
    if unit := match[2] or next(named, None):
        return round(number * _SECONDS[unit])
    if number not in _USUAL_LENGTHS:
        cause = f"the length {quoted(cell)} has no unit"
        raise Fault(line, f'{cause}: rename the column {quoted(column.text)} to "minutes" or "seconds"')
    return _USUAL_LENGTHS[int(number)]


@lru_cache(maxsize=1_000)
def zone_of(cell: str) -> tzinfo | None:
    """An IANA name or an offset. Short names such as EST are left out: many write them all year."""
    text = cell.strip().lower()
    if text in ("utc", "gmt", "z"):
        return UTC
    if match := _OFFSET.fullmatch(text):
        size = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(-size if match[1] == "-" else size)
    return ZoneInfo(_zone_names()[text]) if "/" in text and text in _zone_names() else None


@cache
def _zone_names() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones()}
