"""Numbers as spreadsheets in different countries write them."""

import re
import unicodedata
from collections.abc import Callable, Iterator
from decimal import Decimal

from fairshed.files.errors import Fault, quoted
from fairshed.files.series import Kwh, checked_kwh
from fairshed.files.units import POWER_UNITS, UNITS, scaled

_BLANKS = frozenset({"", "null", "na", "n/a", "#n/a", "nan", "none", "nil", "missing", "-", "--", "–", "—"})
_BLANKS |= {"?", "\\n", "<na>", "unavailable", "unknown"}
_FILLERS = (-9_999, -99_999, -999_999)
_CACHED_CELLS = 20_000
_PLAIN = re.compile(r"[0-9]+|0\.[0-9]+|[0-9]+\.(?:[0-9]{1,2}|[0-9]{4,})")  # which has only one meaning
_UNIT_AFTER = re.compile(r"(?<=[\d)])\s?(?!mW)((?i:[km]?wh?))$")  # and not milliwatts


def _spelling(point: str, groups: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}([{groups}])[0-9]{{3}}(?:\1[0-9]{{3}})*"
    return re.compile(
        rf"[+-]?(?:(?:{grouped}|[0-9]+)(?:[{point}][0-9]*)?|[{point}][0-9]+)(?:e[+-]?[0-9]{{1,3}})?"
    )


_SPELLINGS = {"point": _spelling(".", ", '’"), "comma": _spelling(",", ". '’")}
_TO_PLAIN = {"point": str.maketrans("", "", ", '’"), "comma": str.maketrans(",", ".", ". '’")}


def is_blank(cell: str) -> bool:
    return cell.strip().lower() in _BLANKS


def is_number(cell: str) -> bool:
    return bool(meanings(cell))


def own_unit(cell: str) -> str | None:
    """As in "0.25 kWh"."""
    match = _UNIT_AFTER.search(cell.strip())
    return match[1].lower() if match else None


def meanings(cell: str) -> dict[str, Decimal]:
    """The cell's number under each decimal mark that it allows."""
    text = _UNIT_AFTER.sub("", cell.strip()).lower()
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-")
    if text.startswith("(") and text.endswith(")"):
        text = f"-{text[1:-1]}"
    elif text.endswith("-"):
        text = f"-{text[:-1]}"
    return {
        mark: Decimal(text.translate(_TO_PLAIN[mark]))
        for mark, spelling in _SPELLINGS.items()
        if spelling.fullmatch(text)
    }


def whole_of(cell: str, most: int = 1500) -> int | None:
    """A small whole number, however a spreadsheet has spelt it."""
    numbers = meanings(cell).values()
    return min((int(each) for each in numbers if 0 <= each <= most and each == int(each)), default=None)


class DecimalMark:
    """Settles 1.234 and 1,234 by the file's other values, and only failing that by the flag."""

    def __init__(self, delimiter: str, flag: str | None, all_cells: Callable[[], Iterator[str]]) -> None:
        self._delimiter = delimiter
        self._flag = flag
        self._all_cells = all_cells
        self._shown: set[str] | None = None

    def choose(self, cell: str) -> str:
        if self._delimiter == "," and "." in cell and self._flag != "comma":
            return "point"  # those who write decimal commas separate by something else
        if self._shown is None:
            self._shown = self._marks_shown()
        if len(self._shown) == 1:
            return next(iter(self._shown))
        if self._flag:
            return self._flag
        cause = f"the mark in {quoted(cell)} may be a decimal one or group thousands"
        raise Fault(None, f"{cause}: pass --decimal point or --decimal comma")

    def _marks_shown(self) -> set[str]:
        shown: set[str] = set()
        seen: set[str] = set()
        for cell in self._all_cells():
            if cell not in seen:
                if len(seen) >= _CACHED_CELLS:
                    seen.clear()
                seen.add(cell)
                if len(found := meanings(cell)) == 1:
                    shown |= found.keys()
        return shown


class Values(dict[str, Kwh]):
    """From a cell to kWh or kW. Meters repeat few values, so each is worked out once."""

    def __init__(self, unit: str, mark: DecimalMark) -> None:
        super().__init__()
        self._unit = unit
        self._mark = mark

    def __missing__(self, cell: str) -> Kwh:
        if len(self) >= _CACHED_CELLS:
            self.clear()
        value = self[cell] = None if is_blank(cell) else self._value(cell)
        return value

    def _value(self, cell: str) -> Decimal:
        if _PLAIN.fullmatch(cell):
            return checked_kwh(scaled(Decimal(cell), UNITS[self._unit]), None)
        found = meanings(cell)
        if not found:
            raise Fault(None, f"{quoted(cell)} is not a number")
        is_ambiguous = len(set(found.values())) > 1
        number = found[self._mark.choose(cell)] if is_ambiguous else next(iter(found.values()))
        unit = own_unit(cell) or self._unit
        if (unit in POWER_UNITS) != (self._unit in POWER_UNITS):
            raise Fault(None, f"{quoted(cell)} is in a column of {self._unit}: one is energy, and one power")
        if number in _FILLERS and not UNITS[unit]:
            raise Fault(None, f"{quoted(cell)} is a usual filler for a missing value: leave the cell empty")
        return checked_kwh(scaled(number, UNITS[unit]), None)
