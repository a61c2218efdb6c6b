"""Exact energy, and its way in from text and out to whole Wh."""

from collections.abc import Callable
from decimal import Context, Decimal
from fractions import Fraction
from typing import TypeVar

from fairshed import limits

Rational = int | Fraction
"""Integers wherever a division comes out even, because they are thirty times as fast."""

# Any reading is a whole number of ticks. The 27 makes nearly any share of an hour or a day whole too.
TICKS_PER_KWH: int = 27 * 10**limits.MAX_DECIMAL_PLACES
TICKS_PER_WH = TICKS_PER_KWH // 1000

_FIGURE = Context(prec=15)  # what survives a JSON reader's floats
_REMEMBERED_TEXTS = 100_000

Value = TypeVar("Value")


class _Remembered(dict[str, Value]):
    """Meters repeat a few thousand values, and a dict look-up is quicker than even `functools.cache`."""

    def __init__(self, compute: Callable[[str], Value]) -> None:
        self._compute = compute

    def __missing__(self, text: str) -> Value:
        if len(self) >= _REMEMBERED_TEXTS:
            self.clear()
        value = self[text] = self._compute(text)
        return value


def _plain(text: str) -> str:
    if "E" in text:
        text = f"{Decimal(text):f}"
    if "." in text:
        text = text.rstrip("0").rstrip(".")
    return "0" if text == "-0" else text


def _ticks(plain_kwh: str) -> int:
    whole, _, places = plain_kwh.partition(".")
    ticks_per_digit: int = TICKS_PER_KWH // 10 ** len(places)
    return int(whole + places) * ticks_per_digit


plain = _Remembered(_plain).__getitem__
"""The one spelling of a decimal's text: no exponent and no trailing zeros. A gap's "" stays as it is."""

ticks = _Remembered(_ticks).__getitem__
"""The energy of a `plain` number of kWh."""


def plain_run(values: list[str]) -> str:
    """Decimals, spelt `plain` and joined by commas."""
    text = ",".join(values)
    is_plain = "0," not in text and text[-1] != "0" and "E" not in text
    return text if is_plain else ",".join(map(plain, values))


def divide(numerator: Rational, denominator: Rational) -> Rational:
    quotient, remainder = divmod(numerator, denominator)
    return Fraction(numerator, denominator) if remainder else quotient


def round_wh(energy: Rational) -> int:
    """To the nearest whole Wh, half to even."""
    per_wh = energy.denominator * TICKS_PER_WH
    whole, rest = divmod(energy.numerator, per_wh)
    return whole + (2 * rest + (whole & 1) > per_wh)


def term_wh(kwh: Decimal) -> int:
    """An energy term, which messages keep to whole Wh."""
    numerator, denominator = kwh.as_integer_ratio()
    return numerator * 1000 // denominator


def kwh_figure(energy_wh: int) -> Decimal:
    return Decimal(energy_wh).scaleb(-3, _FIGURE)


def figure(number: float) -> Decimal:
    return Decimal(f"{number + 0.0:.15g}")  # adding zero turns −0 into 0


def share_figure(part: int, whole: int) -> Decimal:
    return _FIGURE.divide(part, whole) if whole else Decimal(0)
