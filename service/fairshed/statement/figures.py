"""Numbers and times as the page spells them. assets/figures.js does the same in the browser."""

from collections.abc import Iterable
from datetime import datetime, tzinfo
from decimal import ROUND_DOWN, Decimal
from math import ceil

from fairshed.messages import Open

MINUS = "−"
_STANDARD_ERRORS_IN_95_PERCENT = Decimal("1.96")


def fixed(count: int, digits: int) -> str:
    """A whole count of 10^-digits, such as cents or Wh. Integers only, so no digit can change."""
    whole, fraction = divmod(abs(count), 10**digits)
    return f"{MINUS * (count < 0)}{whole:,}" + (f".{fraction:0{digits}}" if digits else "")


def exact(number: Decimal, least_digits: int = 0) -> str:
    """A term with all its digits, and without needless zeros."""
    whole, _, fraction = f"{number:,f}".partition(".")
    fraction = fraction.rstrip("0").ljust(least_digits, "0")
    return f"{whole}.{fraction}".rstrip(".").replace("-", MINUS)


def whole_wh(kwh: Decimal | None) -> int | None:
    return None if kwh is None else round(kwh * 1000)


def energy(energy_wh: int) -> str:
    """Without trailing zeros, since much of the world reads 400.000 as four hundred thousand."""
    return f"{fixed(energy_wh, 3).rstrip('0').rstrip('.')}\xa0kWh"


def power(power_w: int) -> str:
    return energy(power_w).removesuffix("h")


def permille(share: Decimal) -> int:
    """Rounded toward zero, so that only a whole reads as 100%."""
    return int((share * 1000).to_integral_value(ROUND_DOWN))


def percent(share: Decimal) -> str:
    return fixed(permille(share), 1).removesuffix(".0") + "%"


def exact_percent(term: Decimal) -> str:
    return f"{exact(term.scaleb(2))}%"


def limits(multiples: tuple[Decimal, Decimal]) -> str:
    return f"between {exact_percent(multiples[0])} and {exact_percent(multiples[1])}"


def margin_minor(std_error: Decimal, digits: int) -> int:
    """Half the 95% interval, rounded up to a minor unit. Less than a millionth of one is float noise."""
    margin = (std_error * _STANDARD_ERRORS_IN_95_PERCENT).scaleb(digits)
    return ceil(margin) if margin >= Decimal("1e-6") else 0


def clock(instant: float, zone: tzinfo) -> str:
    local = datetime.fromtimestamp(instant, zone)
    return f"{local:%H:%M:%S}".removesuffix(":00")


def hours(spans: Iterable[tuple[int, int]], zone: tzinfo) -> str:
    return " and ".join(f"{clock(start, zone)} to {clock(end, zone)}" for start, end in spans)


def moment(instant: float, zone: tzinfo) -> str:
    local = datetime.fromtimestamp(instant, zone)
    return f"{local.day} {local:%b %Y, %H:%M}"


def window(terms: Open) -> str:
    """The event's time. An end on another day gets its date, and one past a clock change its offset."""
    start, end = terms.start.astimezone(terms.zone), terms.end.astimezone(terms.zone)
    first, last = (clock(time.timestamp(), terms.zone) for time in (start, end))
    if start.utcoffset() != end.utcoffset():
        first, last = f"{first} {start:%Z}", f"{last} {end:%Z}"
    if start.date() != end.date():
        last = f"{_day(end)}, {last}"
    return f"{_day(start)}, {first} to {last} ({zone_name(terms)})"


def zone_name(terms: Open) -> str:
    return terms.timezone or str(terms.zone).replace("-", MINUS)


def _day(time: datetime) -> str:
    return f"{time:%A} {time.day} {time:%B %Y}"
