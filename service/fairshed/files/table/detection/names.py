"""What a column's name says: its role, its unit, and which end of an interval it marks."""

import re
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property, lru_cache
from typing import Literal

from fairshed.files.table import words as known
from fairshed.files.table.labels import UNIT, is_other_unit, unit_in
from fairshed.files.table.words import folded, words_of
from fairshed.files.units import POWER_UNITS


class Role(Enum):
    TIME = auto()
    METER = auto()
    VALUE = auto()
    LENGTH = auto()
    UNIT = auto()
    QUALITY = auto()
    VERSION = auto()
    DIRECTION = auto()
    KIND = auto()
    ZONE = auto()
    OTHER = auto()  # known, and of no use: cost, voltage, notes
    UNKNOWN = auto()  # in a wide file, a meter's id


_VALUES = known.ENERGY | known.VAGUE
_DIRECTED = known.IMPORTS | known.EXPORTS | known.REGISTERS
_TIMES = known.TIMES | known.STARTS | known.ENDS
_HOLDERS = known.METERS | known.HOLDERS | known.POINTS
_BESIDE_LABELS = known.FILLERS | known.VAGUE | known.QUANTITIES | known.IMPORTS
_BESIDE_LABELS |= {"measure", "flag", "time", "utc", "is", "data", "code", "row"}
_BESIDE_TIMES = _TIMES | known.PERIODS | known.QUARTER_HOURS | known.FILLERS | _VALUES | {"ms", "s", "data"}
_BESIDE_TIMES |= {"delivery", "trading"}

_BRACKETS = re.compile(r"\([^)]*\)|\[[^\]]*\]")
_UNIT_AFFIX = re.compile(r"\s*[(\[（][^()\[\]（）]*[)\]）]$|[ _-]+[km]?wh?$|^[km]?wh?[ _-]+", re.IGNORECASE)
_HALF_HOURLY = re.compile(r"/ ?hh\b|per half[- ]hour")
_ZONE = re.compile(r"(?:utc|gmt) ?[+-][\d:]+|(?<=[(\[])[a-z]+/[a-z_/-]+(?=[)\]])", re.IGNORECASE)
_PHASE = re.compile(r"(?<![a-z\d])(?:(?:phase|fase)[ _]?(?:l?[123]|[abc])|l[123])(?![a-z\d])|\([abc]\)")
_NUMBERED_TARIFF = re.compile(r"(?<![a-z\d])(?:t[1-4]|f[123])(?![a-z\d])")


@dataclass(frozen=True)
class Name:
    text: str
    words: frozenset[str]
    role: Role
    unit: str | None
    phase: str = ""
    tariff: str = ""
    stem: frozenset[str] = frozenset()  # what all the phases or tariffs of one quantity have in common

    @property
    def part(self) -> str:
        return f"{self.tariff} {self.phase}".strip()

    @cached_property
    def is_sure(self) -> bool:
        """Whether it means what its words say. Any other name may be a meter's, such as "Stand"."""
        words = words_of(_BRACKETS.sub(" ", UNIT.sub(" ", folded(self.text)))) or self.words
        if self.unit and words & known.RESERVED & _DIRECTED and not any(map(str.isdigit, words)):
            return True
        return words != {"flag"} and words <= known.RESERVED | {"flag", "ms", "s", "hours"}

    @property
    def marks(self) -> Literal["start", "end"] | None:
        is_start, is_end = bool(self.words & known.STARTS), bool(self.words & known.ENDS)
        return None if is_start == is_end else "start" if is_start else "end"

    @property
    def zone_text(self) -> str:
        """As in "Time (UTC+1)", "timestamp_utc" or "Start [Europe/Berlin]"."""
        match = _ZONE.search(self.text)
        return match[0] if match else "utc" if self.words & {"utc", "gmt"} else ""

    @property
    def is_net(self) -> bool:
        return bool(self.words & known.NET)

    @property
    def is_export(self) -> bool:
        return bool(self.words & known.EXPORTS) and not self.is_net

    @property
    def is_register(self) -> bool:
        return bool(self.words & known.REGISTERS)

    @property
    def is_total(self) -> bool:
        return bool(self.words) and self.words <= known.TOTALS

    @property
    def is_vague(self) -> bool:
        return bool(self.words & known.READINGS) or not (self.unit or self.words - known.VAGUE)

    @property
    def names_a_meter(self) -> bool:
        return self.role is Role.METER and bool(self.words & known.METERS)

    @property
    def minutes(self) -> int | None:
        return 30 if _HALF_HOURLY.search(self.text.lower()) else None

    @property
    def meter_id(self) -> str:
        """A wide file's "m1 (kWh)" is the meter m1."""
        return (_UNIT_AFFIX.sub("", self.text, count=1) if self.unit else "") or self.text


@lru_cache(maxsize=1_024)
def read_name(cell: str) -> Name:
    text = cell.strip()
    unit, bare = unit_in(text), UNIT.sub(" ", folded(text))
    words = words_of(bare)
    if is_other_unit(text):
        return Name(text, words, Role.OTHER, None)
    role = _role(words_of(_BRACKETS.sub(" ", bare)) or words, words, unit)

    phase, tariffs = "".join(_PHASE.findall(bare)), set(_NUMBERED_TARIFF.findall(bare))
    bare = _NUMBERED_TARIFF.sub(" ", _PHASE.sub(" ", bare))
    whole, nouns = words_of(bare), known.TARIFFS | ({"rate"} if unit else set())
    is_directed = whole & (known.IMPORTS | known.EXPORTS) - known.POWER - {"load"}
    if unit not in POWER_UNITS or is_directed or whole & nouns:  # "Peak kW" and "Low kW" are extremes
        tariffs |= {word for word in whole if word in known.BANDS or (word.isdigit() and whole & nouns)}
    if not (phase or tariffs):
        return Name(text, words, role, unit)
    whole -= tariffs | nouns
    rest = whole & words_of(_BRACKETS.sub(" ", bare))
    if role is not Role.TIME and rest and _role(rest, whole, unit) is Role.VALUE:
        role = Role.VALUE
    elif role is Role.OTHER and unit and not whole:
        role = Role.UNKNOWN  # "Rate 2 kWh"
    stem = rest - known.FILLERS - known.QUANTITIES - {"load"}
    return Name(text, words, role, unit, phase, " ".join(sorted(tariffs)), stem)


def _role(words: frozenset[str], with_brackets: frozenset[str], unit: str | None) -> Role:
    """A role needs every word to be known, so that a meter called "West End 4" stays a meter."""
    if not words:
        return Role.VALUE if unit else Role.UNKNOWN
    if words == {"index"} and not unit:
        return Role.OTHER
    if "amount" in words and words & {"used", "consumed"}:
        return Role.VALUE  # any other amount is money
    if not unit and (role := _label_role(words)):
        return role
    beside_others = known.OTHER_THINGS | _VALUES | known.FILLERS | known.TIMES | {"0", "2"}
    if with_brackets & known.OTHER_THINGS and words <= beside_others:
        return Role.OTHER
    if not unit:
        if words & known.LENGTHS and words <= known.LENGTHS | known.FILLERS | {"s", "hours", "reading"}:
            return Role.LENGTH
        if words <= known.PERIODS or (words & _TIMES and words <= _BESIDE_TIMES):
            return Role.TIME
        is_id = words & (_HOLDERS | {"id", "serial"}) and words not in ({"usage"}, {"data"})
        if is_id and words <= _HOLDERS | known.IDS | {"de", "del", "du"}:
            return Role.METER
    if (unit or words & _VALUES) and words <= _VALUES | known.FILLERS | {"to", "from"}:
        return Role.VALUE
    has_number = any(word.isdigit() for word in words)
    is_energy = unit and words & _DIRECTED and not words & known.OTHER_THINGS and not has_number
    return Role.VALUE if is_energy else Role.UNKNOWN


def _label_role(words: frozenset[str]) -> Role | None:
    for role, labels in known.LABELS.items():
        if words & labels and words <= labels | _BESIDE_LABELS:
            return Role[role.upper()]
    return None
