"""The exact sums of many short lists of decimals at once, which is quicker than value by value."""

from collections.abc import Sequence

import jiter
import numpy as np
from numpy.typing import NDArray

from fairshed.settlement.units import TICKS_PER_KWH, ticks

_PARTS_PER_KWH = 10**8
_TICKS_PER_PART = TICKS_PER_KWH // _PARTS_PER_KWH
_LARGEST_KWH = 10**6  # so a value has at most 14 digits in parts, and a week of minutes sums within 64 bits
_SAFE_CHARACTERS = 15  # two decimals of so few digits that have the same float are the same number


def approximate_values(texts: Sequence[str]) -> NDArray[np.float64]:
    """All the values in texts of plain decimals joined by commas."""
    return _floats(",".join(texts).encode())


def exact_sums(texts: Sequence[str]) -> list[int]:
    """The sum of each text of plain decimals joined by commas, in ticks.

    A value is read through a float only where that provably gives its decimal back.
    """
    if not texts:
        return []
    joined = ",".join(texts).encode()
    values = _floats(joined)
    value_ends = np.append(np.flatnonzero(np.frombuffer(joined, np.uint8) == ord(",")), len(joined))
    text_starts = np.append(0, np.cumsum(np.fromiter(map(len, texts), np.int64) + 1)[:-1])
    firsts = np.searchsorted(value_ends, text_starts)

    parts = np.rint(values * _PARTS_PER_KWH)
    is_short = np.diff(value_ends, prepend=-1) - 1 <= _SAFE_CHARACTERS
    is_exact = is_short & (np.abs(values) < _LARGEST_KWH) & (parts / _PARTS_PER_KWH == values)
    in_parts = np.add.reduceat(np.where(is_exact, parts, 0).astype(np.int64), firsts)
    sums: list[int] = [count * _TICKS_PER_PART for count in in_parts.tolist()]
    for index in np.flatnonzero(~np.logical_and.reduceat(is_exact, firsts)).tolist():
        sums[index] = sum(map(ticks, texts[index].split(",")))
    return sums


def _floats(joined: bytes) -> NDArray[np.float64]:
    numbers = jiter.from_json(b"[%b]" % joined)  # several times as fast as NumPy's own text readers
    return np.fromiter(numbers, np.float64, len(numbers))
