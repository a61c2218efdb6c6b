"""What a column's name says: its role, its unit, and which end of an interval it marks."""

import re
import unicodedata
from dataclasses import dataclass
from enum import Enum, auto
from typing import Literal


class Role(Enum):
    TIME = auto()
    METER = auto()
    VALUE = auto()
    DURATION = auto()
    UNIT = auto()
    QUALITY = auto()
    VERSION = auto()
    DIRECTION = auto()
    KIND = auto()
    ZONE = auto()
    OTHER = auto()  # known, and of no use: cost, voltage, notes
    UNKNOWN = auto()  # in a wide file, a meter's id


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


_STARTS = _set("start starts starting begin beginning from von beginn debut startdate starttime")
_ENDS = _set("end ends ending to until bis ende fin enddate endtime he")
_TIMES = _set("time date datetime timestamp stamp tstp ts dt day hour epoch unix dtm utc gmt")
_TIMES |= _set("datum zeit uhrzeit zeitstempel zeitpunkt heure horodate fecha hora tijd")
_PERIODS = _set("interval period")
_DURATIONS = _set("duration length resolution minutes mins min seconds secs")
_IMPORTS = _set("usage consumption consumed import imported delivered forward use used load demand")
_IMPORTS |= _set("verbrauch bezug consommation consumo verbruik")
EXPORTS = _set(
    "export exported exports generation generated received reverse production feed surplus einspeisung"
)
_REGISTERS = _set("index cumulative cumulated accumulated register counter odometer zahlerstand")
_QUANTITIES = _set("energy energie electricity electric power net")
_VAGUE_VALUES = _set("value values reading read quantity volume total sum wert")
_FILLERS = _set("of the in at per and local real active meter metered average avg mean half hh hourly")
_FILLERS |= _set("grid solar pv settlement measurement measured interval period kwh")
OTHER_THINGS = _set("cost costs price rate tariff charge charges amount bill currency co carbon emissions")
OTHER_THINGS |= _set("temperature temp humidity voltage current frequency factor reactive apparent gas water")
OTHER_THINGS |= _set("notes note comment comments weekday month year week row unnamed address")
OTHER_THINGS |= _set("created updated modified revision inserted")
_METERS = _set("meter meterid lclid nmi mpan mprn esiid esi icp ean pod cups zahlpunkt zahler zahlernummer")
_HOLDERS = _set(
    "participant household customer account site device service premise building home house usage"
)
_HOLDERS |= _set("sensor user client consumer asset location sp sa data")
_ID_WORDS = _set("id identifier number no nr num name serial point metering code ref")
_LABELS = {
    Role.UNIT: _set("unit units uom einheit"),
    Role.QUALITY: _set("quality status estimated"),
    Role.VERSION: _set("version"),
    Role.DIRECTION: _set("direction channel flow suffix"),
    Role.KIND: _set("type commodity fuel resource description"),
    Role.ZONE: _set("timezone tz zone offset"),
}
_LABEL_FILLERS = (
    _FILLERS | _VAGUE_VALUES | _QUANTITIES | _IMPORTS | _set("measure flag time utc is data code")
)
_GLUED = _STARTS | _ENDS | _TIMES | _PERIODS | _METERS | _HOLDERS | _IMPORTS | EXPORTS | _REGISTERS
_GLUED |= _set("id number read reading energy net value local")
_GLUED -= {"he", "to", "sa", "sp", "use"}

_UNIT = re.compile(
    r"(?P<kwh>kwh(?!r[a-z]| ?/ ?h\b)r?s?|(?<![a-z])k[ _]wh|kw[ ·-]h(?![a-z])"
    r"|kilo-?watt[- _]?hours?)"
    r"|(?P<mwh>mwh|mega-?watt[- _]?hours?)|(?P<wh>(?<![a-z])wh(?![a-z])|watt[- _]?hours?)"
    r"|(?P<kw>kwh ?/ ?h\b|(?<![a-z])kw(?![a-z])|kilo-?watts?)|(?P<mw>(?<![^(\[_ ])mw(?![^)\] ])|mega-?watts?)"
    r"|(?P<w>(?<![^(\[])w(?![^)\]])|(?<=power[_ ])w$|(?<![a-z])watts(?![a-z]))"
)
_OTHER_UNIT = re.compile(
    r"(?<![a-z])(k?varh?|kvah?|therms?|ccf|gallons|gwh|btu)(?![a-z])"
    r"|[(\[](m3|[mg]j)|[$€£°%]|/ ?[km]wh|per kwh"
)
_BRACKETS = re.compile(r"\([^)]*\)|\[[^\]]*\]")
_UNIT_AFFIX = re.compile(r"\s*[(\[（][^()\[\]（）]*[)\]）]$|[ _-]+[km]?wh?$|^[km]?wh?[ _-]+", re.IGNORECASE)
_HALF_HOURLY = re.compile(r"/ ?hh\b|per half[- ]hour")
_ZONE = re.compile(r"(?:utc|gmt) ?[+-][\d:]+|(?<=[(\[])[a-z]+/[a-z_/-]+(?=[)\]])", re.IGNORECASE)
_CAMEL_HUMP = re.compile(r"(?<=[a-z]{2})(?=[A-Z])")


@dataclass(frozen=True)
class Name:
    text: str
    words: frozenset[str]
    role: Role
    unit: str | None

    @property
    def marks(self) -> Literal["start", "end"] | None:
        is_start, is_end = bool(self.words & _STARTS), bool(self.words & _ENDS)
        return None if is_start == is_end else "start" if is_start else "end"

    @property
    def zone_text(self) -> str:
        """As in "Time (UTC+1)", "timestamp_utc" or "Start [Europe/Berlin]"."""
        match = _ZONE.search(self.text)
        return match[0] if match else "utc" if self.words & {"utc", "gmt"} else ""

    @property
    def is_export(self) -> bool:
        return bool(self.words & EXPORTS) and "net" not in self.words

    @property
    def is_register(self) -> bool:
        return bool(self.words & _REGISTERS)

    @property
    def is_only_period(self) -> bool:
        """Such a column may hold times, lengths or serial numbers."""
        return self.words <= _PERIODS

    @property
    def minutes(self) -> int | None:
        return 30 if _HALF_HOURLY.search(self.text.lower()) else None

    @property
    def value_rank(self) -> tuple[bool, ...]:
        """Among several columns of values, the highest is the surest to be interval energy."""
        is_power = self.unit in ("w", "kw", "mw") or bool(self.words & {"demand", "power"} and not self.unit)
        is_vague = bool(self.words & {"reading", "read"}) or not (self.unit or self.words - _VAGUE_VALUES)
        return (not self.is_register, not is_power, "net" in self.words, not is_vague)

    @property
    def meter_id(self) -> str:
        """A wide file's "m1 (kWh)" is the meter m1."""
        return (_UNIT_AFFIX.sub("", self.text, count=1) if self.unit else "") or self.text


def words_of(text: str) -> frozenset[str]:
    return frozenset(part for word in re.findall(r"[^\W\d_]+|\d+", _folded(text)) for part in _parts(word))


def _parts(word: str) -> list[str]:
    """Databases run words together: INTERVALEND must not pass for a time that marks nothing."""
    if word not in _GLUED and len(word) < 40:
        for cut in range(2, len(word) - 1):
            if word[:cut] in _GLUED and set(rest := _parts(word[cut:])) <= _GLUED:
                return [word[:cut], *rest]
    return [word]


def is_other_unit(text: str) -> bool:
    return bool(_OTHER_UNIT.search(_folded(text)))


def unit_in(text: str) -> str | None:
    folded = _folded(text)
    match = None if _OTHER_UNIT.search(folded) else _UNIT.search(folded)
    return match.lastgroup if match else None


def _folded(text: str) -> str:
    text = unicodedata.normalize("NFKD", _CAMEL_HUMP.sub(" ", text))
    return "".join(character for character in text if not unicodedata.combining(character)).lower().strip()


def read_name(cell: str) -> Name:
    text = cell.strip()
    folded, unit = _folded(text), unit_in(text)
    words = words_of(_UNIT.sub(" ", folded))
    outside_brackets = words_of(_UNIT.sub(" ", _BRACKETS.sub(" ", folded)))
    if is_other_unit(text):
        return Name(text, words, Role.OTHER, None)
    return Name(text, words, _role(outside_brackets or words, words, unit), unit)


def _role(words: frozenset[str], with_brackets: frozenset[str], unit: str | None) -> Role:
    """A role needs every word to be known, so that a meter called "West End 4" stays a meter."""
    values = _IMPORTS | EXPORTS | _REGISTERS | _QUANTITIES | _VAGUE_VALUES
    if not words:
        return Role.VALUE if unit else Role.UNKNOWN
    if words == {"index"} and not unit:
        return Role.OTHER
    if with_brackets & OTHER_THINGS and words <= OTHER_THINGS | values | _FILLERS | _TIMES | {"0", "2"}:
        return Role.OTHER
    if not unit:
        for role, labels in _LABELS.items():
            if words & labels and words <= labels | _LABEL_FILLERS:
                return role
        if words & _DURATIONS and words <= _DURATIONS | _FILLERS | {"s", "hours", "reading"}:
            return Role.DURATION
        times = _TIMES | _STARTS | _ENDS
        if words <= _PERIODS or (words & times and words <= times | _FILLERS | values | {"ms", "s"}):
            return Role.TIME
        holders = _METERS | _HOLDERS
        if (
            words <= holders | _ID_WORDS
            and words not in ({"usage"}, {"data"})
            and words & (holders | {"id", "serial"})
        ):
            return Role.METER
    if (unit or words & values) and words <= values | _FILLERS | {"to", "from"}:
        return Role.VALUE
    has_number = any(word.isdigit() for word in words)
    is_named_energy = unit and words & (_IMPORTS | EXPORTS | _REGISTERS) and not words & OTHER_THINGS
    return Role.VALUE if is_named_energy and not has_number else Role.UNKNOWN


def meter_rank(name: Name) -> tuple[bool, bool, bool]:
    """A meter's own id goes before a participant's or an account's, and those before a bare "id"."""
    is_own = bool(name.words & _METERS)
    return (is_own, is_own or bool(name.words & _HOLDERS), not name.words & {"name", "serial"})


def names_a_meter(name: Name) -> bool:
    return name.role is Role.METER and bool(name.words & _METERS)
