"""Array types, and the checks that turn a caller's numbers into them."""

import numbers

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Booleans = NDArray[np.bool_]

MAX_EXACT_INTEGER = 2**53  # past it, a float skips whole numbers
MAX_MAGNITUDE = 1e60  # variances square a value, and load following has squared its inputs already


def finite_array(name: str, given: ArrayLike, dimensions: int) -> Floats:
    """A read-only copy of `given`, or a ValueError that says what is wrong with it, and where."""
    try:
        if np.iscomplexobj(given):
            raise TypeError("complex numbers have no order")
        array = np.array(given, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        shape = "real numbers in rows of equal length" if dimensions == 2 else "real numbers"
        raise ValueError(f"{name} must hold {shape}: {error}") from None
    if array.ndim != dimensions:
        wanted = ("one number", "a flat list of numbers", "a table with one row per player")[dimensions]
        raise ValueError(f"{name} must be {wanted}, but has shape {array.shape}")
    _refuse_any(name, array, ~(np.abs(array) <= MAX_MAGNITUDE), f"finite and within ±{MAX_MAGNITUDE:g}")
    array.flags.writeable = False
    return array


def whole_array(name: str, given: ArrayLike, dimensions: int = 1) -> Integers:
    """Like `finite_array`, for whole numbers."""
    array = finite_array(name, given, dimensions)
    _refuse_any(
        name, array, (array != np.rint(array)) | (abs(array) > MAX_EXACT_INTEGER), "whole, within ±2^53"
    )
    whole = array.astype(np.int64)
    whole.flags.writeable = False
    return whole


def whole_number(name: str, given: object, lowest: int, highest: int) -> int:
    if (
        isinstance(given, bool)
        or not isinstance(given, numbers.Integral)
        or not lowest <= int(given) <= highest
    ):
        raise ValueError(f"{name} must be an integer from {lowest:,} to {highest:,}, not {given!r}")
    return int(given)


def _refuse_any(name: str, array: Floats, wrong: Booleans, rule: str) -> None:
    if wrong.any():
        place = tuple(np.argwhere(wrong)[0])
        index = "".join(f"[{axis}]" for axis in place)
        raise ValueError(f"{name}{index} is {array[place]}, but must be {rule}")
