"""Between the decimals of messages and the whole Wh and floats of the rules."""

from decimal import Context, Decimal

import numpy as np
from numpy.typing import NDArray

_FIGURE = Context(prec=15)  # what survives a JSON reader's floats
_EXACT_POWERS = np.array([float(10**power) for power in range(23)])


def term_wh(kwh: Decimal) -> int:
    """An energy term, which messages keep to whole Wh."""
    numerator, denominator = kwh.as_integer_ratio()
    return numerator * 1000 // denominator


def kwh_figure(energy_wh: int) -> Decimal:
    return Decimal(energy_wh).scaleb(-3, _FIGURE)


def figure(number: float) -> Decimal:
    return Decimal(f"{number + 0.0:.15g}")  # adding zero turns −0 into 0


def figures(numbers: NDArray[np.float64]) -> NDArray[np.float64]:
    """The float of each one's `figure`, mostly without going through text."""
    _, exponents = np.frexp(numbers)
    places = (14 - np.floor(exponents * np.log10(2))).astype(np.int64).clip(0, len(_EXACT_POWERS) - 2)
    places += abs(numbers) * _EXACT_POWERS[places] < 1e14
    digits = numbers * _EXACT_POWERS[places]
    rounded: NDArray[np.float64] = digits.round() / _EXACT_POWERS[places] + 0.0
    # The product's own rounding can only mislead where it lands on a half.
    is_sure = ((abs(digits) >= 1e14) & (abs(digits) < 1e15) & (digits % 1 != 0.5)) | (numbers == 0)
    rounded[~is_sure] = [float(f"{number:.15g}") for number in numbers[~is_sure].tolist()]
    return rounded


def share_figure(part: int, whole: int) -> Decimal:
    return _FIGURE.divide(part, whole) if whole else Decimal(0)
