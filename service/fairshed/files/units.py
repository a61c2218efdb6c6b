"""The units of energy and of mean power."""

from decimal import Decimal

# The power of ten that turns each into kWh or kW.
ENERGY_UNITS = {"wh": -3, "kwh": 0, "mwh": 3}
POWER_UNITS = {"w": -3, "kw": 0, "mw": 3}
UNITS = ENERGY_UNITS | POWER_UNITS

_FINEST_PLACES = 15


def scaled(number: Decimal, power_of_ten: int) -> Decimal:
    """Moves the point and loses no digit."""
    if not power_of_ten:
        return number
    sign, digits, exponent = number.as_tuple()
    return Decimal((sign, digits, int(exponent) + power_of_ten))


def energy_kwh(mean_kw: Decimal, seconds: int) -> Decimal:
    kwh = mean_kw * seconds / 3600
    # A twelfth of an hour has no finite decimal.
    return round(kwh, _FINEST_PLACES) if int(kwh.as_tuple().exponent) < -_FINEST_PLACES else kwh
