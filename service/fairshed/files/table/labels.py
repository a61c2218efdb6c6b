"""The cells beside a value: its meter, unit, length, quality, direction and zone."""

import re
import unicodedata
from datetime import UTC, timedelta, timezone, tzinfo
from functools import cache, lru_cache
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo, available_timezones

from fairshed.files.errors import Fault, quoted
from fairshed.files.source import Source
from fairshed.files.table import words as known
from fairshed.files.table.words import folded, words_of

UNIT = re.compile(
    r"(?P<kwh>kwh(?!r[a-z]| ?/ ?h\b)r?s?|(?<![a-z])k[ _]wh|kw[ ·-]h(?![a-z])"
    r"|kilo-?watt[- _]?hours?)"
    r"|(?P<mwh>mwh|mega-?watt[- _]?hours?)|(?P<wh>(?<![a-z])wh(?![a-z])|watt[- _]?hours?)"
    r"|(?P<kw>kwh ?/ ?h\b|(?<![a-z])kw(?![a-z])|(?<=\()k w(?=\))|kilo-?watts?)"
    r"|(?P<mw>(?<![^(\[_ ])mw(?![^)\] ])|mega-?watts?)"
    r"|(?P<w>(?<![^(\[])w(?![^)\]])|(?<=power[_ ])w$|(?<![a-z])watts(?![a-z]))"
)
_OTHER_UNIT = re.compile(
    r"(?<![a-z])(k?varh?|kvah?|therms?|ccf|gallons|gwh|btu)(?![a-z])"
    r"|[(\[](m3|[mg]j)|[$€£°%]|/ ?[km]wh|per kwh"
)
_IMPORTS = known.IMPORTS | known.NET | known.BANDS | {"in"}
_EXPORTS = known.EXPORTS | {"out"}
_LABEL_WORDS = _IMPORTS.union(_EXPORTS, known.QUANTITIES, known.TARIFFS, *known.COMMODITIES.values())
_LABEL_WORDS |= known.FILLERS | {"natural", "kw", "kvarh", "to", "from", "reading"}
# Australia's channel suffixes, and Britain's active and reactive import and export.
_CODE = re.compile(r"(?:\w*#)?(?:(?P<import>e\d|ai)|(?P<export>b\d|ae)|(?P<reactive>[qk]\d|r[ie]))")
_AS_TEXT = re.compile(r'="(.*)"|\'(\d+)')  # how spreadsheets are made to keep leading zeros
_ROUNDED = re.compile(r"\d(?:[.,]\d+E\+\d\d|E\+1[5-9])")
_FORMATTED = re.compile(r"\d{3,}[.,]0+|[1-9]\d{0,2}([,.\s]\d{3})+|[０-９]+")
_OFFSET = re.compile(r"(?:utc|gmt)? ?([+-])([01]?\d)(?::?([0-5]\d))?")
_LENGTH = re.compile(r"(?:pt)?(\d{1,7}(?:[.,]\d{1,9})?) ?(?:([smh])[a-z]*)?|(\d\d?):([0-5]\d)(?::00)?")
_SECONDS = {"s": 1, "m": 60, "h": 3600}
_NAMED_LENGTHS = [(known.QUARTER_HOURS, 900), (known.HALF_HOURS, 1800), (known.HOURS | {"hourly"}, 3600)]
# Without a unit, only these tell minutes from seconds.
_USUAL_LENGTHS = {minutes: minutes * 60 for minutes in (5, 10, 15, 20, 30, 60, 1440)}
_USUAL_LENGTHS |= {seconds: seconds for seconds in (300, 600, 900, 1800, 3600, 86_400)}

Quality = Literal["actual", "estimated", "void"]


class Flow(NamedTuple):
    """What a label such as "Afname Dag" or "E1" says."""

    is_export: bool
    channel: str
    tariff: str = ""


def id_of(cell: str, line: int, source: Source, owner: str = "meter") -> str:
    text = cell.strip(" \t\xa0\u3000\0")
    if match := _AS_TEXT.fullmatch(text):
        text = match[1] or match[2] or ""
    if not text:
        raise Fault(line, f"the {owner}'s id is empty")
    if _ROUNDED.fullmatch(text):
        raise Fault(line, f"a spreadsheet has rounded the {owner}'s id to {quoted(text)}: export it as text")
    if _FORMATTED.fullmatch(text):
        words = f"the id {quoted(text)} was kept as it is, though a spreadsheet may have formatted it"
        source.report.notice("formatted id", line, words)
    source.check_spelling(text, line)
    return unicodedata.normalize("NFC", text)


def is_other_unit(text: str) -> bool:
    return bool(_OTHER_UNIT.search(folded(text)))


def unit_in(text: str) -> str | None:
    match = None if is_other_unit(text) else UNIT.search(folded(text))
    return match.lastgroup if match else None


def unit_of_cell(cell: str) -> str | None:
    """A bare W is a unit only in a cell that is known to hold one."""
    return "w" if cell.strip().lower() == "w" else unit_in(cell)


def _label_words(cell: str) -> frozenset[str]:
    """None at all for free text: "Water heater" is not water, and "Feed mill" is no export."""
    words = words_of(cell)
    return words if all(word in _LABEL_WORDS or word.isdigit() for word in words) else frozenset()


def _code(cell: str) -> str | None:
    match = _CODE.fullmatch(cell.strip().lower())
    return match.lastgroup if match else None


def other_commodity(cell: str) -> str | None:
    if _code(cell) == "reactive":
        return "reactive"
    words = _label_words(cell)
    if words & {"electric", "electricity"} and "reactive" not in words:
        return None
    return next((name for name, its_words in known.COMMODITIES.items() if words & its_words), None)


def flow_of(cell: str) -> Flow | None:
    """None where the cell names no direction."""
    if code := _code(cell):
        return Flow(code == "export", cell.strip().lower())
    words = _label_words(cell)
    if not words & (_IMPORTS | _EXPORTS):
        return None
    tariff = {word for word in words if word in known.BANDS or (word.isdigit() and words & known.TARIFFS)}
    return Flow(bool(words & _EXPORTS), " ".join(sorted(words - tariff)), " ".join(sorted(tariff)))


def quality_of(cell: str, column: str) -> Quality:
    """A void value, often 0, is only a filler."""
    text = cell.strip().lower()
    if text.replace(" ", "") in known.VOID:
        return "void"
    is_yes = text in ("true", "yes", "y", "1") and words_of(column) & known.ESTIMATED
    return (
        "estimated" if is_yes or (words_of(cell) & known.ESTIMATED and text != "not estimated") else "actual"
    )


def named_length_seconds(text: str) -> int | None:
    """As in "Hour", "Half hourly" or "HH"."""
    return next((seconds for words, seconds in _NAMED_LENGTHS if words & words_of(text)), None)


def is_length(cell: str, column: str) -> bool:
    try:
        return length_seconds(cell, column) in range(60, 86_401, 60)
    except Fault:
        return False


def length_seconds(cell: str, column: str) -> int:
    match = _LENGTH.fullmatch(cell.strip().lower())
    if match is None:
        if not any(map(str.isdigit, cell)) and (seconds := named_length_seconds(cell)):
            return seconds
        raise Fault(None, f"{quoted(cell)} is not an interval's length, such as 15 or PT15M")
    if match[3]:
        return int(match[3]) * 3600 + int(match[4]) * 60
    number = float(match[1].replace(",", "."))
    named = (word[0] for word in sorted(words_of(column)) if re.match("sec|min|hours|s$", word))
    if unit := match[2] or next(named, None):
        return round(number * _SECONDS[unit])
    if number not in _USUAL_LENGTHS:
        cause = f"the length {quoted(cell)} has no unit"
        raise Fault(None, f'{cause}: rename the column {quoted(column)} to "minutes" or "seconds"')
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
    return _named_zone(text) if "/" in text else None


@lru_cache(maxsize=100)
def given_zone(name: str) -> tzinfo | None:
    """A zone that the user names, who may also mean EST."""
    return zone_of(name) or _named_zone(name.strip().lower())


def _named_zone(name: str) -> tzinfo | None:
    return ZoneInfo(_zone_names()[name]) if name in _zone_names() else None


@cache
def _zone_names() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones() - {"localtime"}}
