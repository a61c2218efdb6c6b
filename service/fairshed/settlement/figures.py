"""Between the decimals of messages and the whole Wh and floats of the rules."""

from decimal import Context, Decimal

_FIGURE = Context(prec=15)  # what survives a JSON reader's floats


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
