"""The lists of `words.toml`, and how a text is cut into such words."""

import re
import tomllib
import unicodedata
from functools import lru_cache
from importlib.resources import files

_LANGUAGES = tomllib.loads(files(__package__).joinpath("words.toml").read_text(encoding="utf-8"))
RESERVED = frozenset(_LANGUAGES.pop("reserved").split())
BESIDE_ENGLISH = [
    frozenset(" ".join(lists.values()).split()) for name, lists in _LANGUAGES.items() if name != "english"
]


def _listed(*lists: str) -> frozenset[str]:
    return frozenset(
        word for name in lists for language in _LANGUAGES.values() for word in language.get(name, "").split()
    )


STARTS, ENDS, TIMES = _listed("start"), _listed("end"), _listed("time", "day", "hour")
DAYS, HOURS, PERIODS, LENGTHS = _listed("day"), _listed("hour"), _listed("period"), _listed("length")
YEARS, MONTHS, MINUTES = _listed("year"), _listed("month"), _listed("minute")
HALF_HOURS, QUARTER_HOURS = _listed("half_hour"), _listed("quarter_hour")
FROM_GRID, TO_GRID, GENERATION = _listed("import"), _listed("export"), _listed("generation")
CONSUMPTION = _listed("consumption")
IMPORTS, EXPORTS, NET = FROM_GRID | CONSUMPTION, TO_GRID | GENERATION, _listed("net")
QUANTITIES, POWER, REGISTERS = _listed("energy", "power", "net"), _listed("power"), _listed("register")
READINGS, TOTALS, VAGUE = _listed("reading"), _listed("total"), _listed("reading", "value", "total")
ENERGY = IMPORTS | EXPORTS | QUANTITIES | REGISTERS
TARIFFS, BANDS, FILLERS = _listed("tariff"), _listed("band"), _listed("filler")
COMMODITIES = {name: _listed(name) for name in ("gas", "water", "reactive")}
OTHER_THINGS = _listed("other", "tariff", *COMMODITIES)
METERS, HOLDERS, POINTS, IDS = _listed("meter"), _listed("holder"), _listed("point"), _listed("id")
LABELS = {name: _listed(name) for name in ("unit", "quality", "version", "direction", "kind", "zone")}
ESTIMATED, VOID = _listed("estimated"), _listed("void")
PARTICIPANTS, PLEDGES, MAXIMUMS = _listed("participant"), _listed("pledge"), _listed("maximum")

_GLUED = STARTS | ENDS | TIMES | PERIODS | METERS | HOLDERS | ENERGY | BANDS | TOTALS | LABELS["kind"]
_GLUED |= _listed("value", "reading") | {"number", "local", "mess", "opname"}
_GLUED = frozenset(word for word in _GLUED if len(word) > 2) - {"use", "tot", "van"} | {"id", "ts", "dt"}
_CAMEL_HUMP = re.compile(r"(?<=[a-z]{2})(?=[A-Z])")
# Signs and phrases that stand for one word.
_SPELLINGS = [
    (re.compile(r"(?<![\w+])(a\+|\+a)(?!\w)|(received )?from[ _](the )?grid"), " import "),
    (re.compile(r"(?<![\w-])(a-|-a)(?![\w-])|(delivered )?(?<![a-z])to[ _](the )?grid"), " export "),
    (re.compile(r"(1-\d:|(?<![\d.]))1\.(8|9|29)\.0(?![\d.])"), " import "),  # OBIS codes
    (re.compile(r"(1-\d:|(?<![\d.]))2\.(8|9|29)\.0(?![\d.])"), " export "),
    (re.compile(r"(?<![a-z])(off|on|mid)[ _-]peak"), r"\1peak"),
]


def folded(text: str) -> str:
    text = unicodedata.normalize("NFKD", _CAMEL_HUMP.sub(" ", text))
    return "".join(character for character in text if not unicodedata.combining(character)).lower().strip()


@lru_cache(maxsize=4_096)
def words_of(text: str) -> frozenset[str]:
    text = folded(text)
    for spelling, word in _SPELLINGS:
        text = spelling.sub(word, text)
    return frozenset(part for word in re.findall(r"[^\W\d_]+|\d+", text) for part in _parts(word))


def _parts(word: str) -> list[str]:
    """Databases and Germans run words together: INTERVALEND must not pass for a time that marks nothing."""
    if word not in _GLUED and word not in POINTS and len(word) < 40:
        for cut in range(2, len(word) - 1):
            if word[:cut] in _GLUED and set(rest := _parts(word[cut:])) <= _GLUED:
                return [word[:cut], *rest]
    return [word]
