"""Many exact decimals as integer columns, read from their JSON text all at once."""

from collections.abc import Sequence
from decimal import Context, Decimal
from itertools import pairwise
from typing import Any, NamedTuple, Self

import jiter
import numpy as np
from numpy.typing import NDArray

from fairshed import limits
from fairshed.messages.fields import read_decimal

_EVERY_DIGIT = Context(prec=limits.MAX_INTEGER_DIGITS + limits.MAX_DECIMAL_PLACES)
_SHORT_CHARACTERS = 7  # as nearly all values are. The few longer ones then slow only each other.
_LONG_CHARACTERS = 24  # a float printed in full
_BYTES_AT_ONCE = 2**17  # so that the many passes stay in the processor's cache
_COMMA, _SPACE, _POINT, _MINUS, _ZERO = b", .-0"


class Decimals(NamedTuple):
    """Each value is digits / 10**places."""

    digits: NDArray[Any]  # a signed integer type, or `object` past 64 bits; 0 in a gap
    places: NDArray[np.int8]
    known: NDArray[np.bool_]  # false in a gap

    @classmethod
    def of(cls, values: Sequence[Decimal | None]) -> Self:
        distinct = {value: _digits_and_places(value) for value in set(values)}
        fits = all(abs(digits) < 2**63 for digits, _ in distinct.values())
        return cls(
            np.array([distinct[value][0] for value in values], np.int64 if fits else object),
            np.array([distinct[value][1] for value in values], np.int8),
            np.array([value is not None for value in values], np.bool_),
        )

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls._make(map(np.concatenate, zip(*parts, strict=True)))


class Lists(NamedTuple):
    length: NDArray[np.int64]
    values: Decimals  # of all lists, end to end
    sound: NDArray[np.bool_]  # false for a list that is empty, or holds more than decimals and nulls


def read_lists(texts: Sequence[bytes]) -> Lists:
    """Each text must be valid JSON with no space around it, or such a list without its brackets."""
    sizes = np.fromiter(map(len, texts), np.int64, len(texts))
    cuts = np.flatnonzero(np.diff(np.cumsum(sizes) // _BYTES_AT_ONCE)) + 1
    parts = [_read_some(texts[a:b], sizes[a:b]) for a, b in pairwise([0, *cuts.tolist(), len(texts)])]
    lengths, values, sound = zip(*parts, strict=True)
    return Lists(np.concatenate(lengths), Decimals.joined(values), np.concatenate(sound))


def _read_some(texts: Sequence[bytes], sizes: NDArray[np.int64]) -> Lists:
    joined = bytearray(b",").join([*texts, bytes(_LONG_CHARACTERS)])
    text = np.frombuffer(joined, np.uint8)
    list_ends = np.cumsum(sizes + 1) - 1
    bracketed = text[list_ends - sizes] == ord("[")
    text[(list_ends - sizes)[bracketed]] = text[list_ends[bracketed] - 1] = _SPACE

    ends = np.flatnonzero(text == _COMMA)
    last_values = np.searchsorted(ends, list_ends)
    starts = np.concatenate([[0], ends + 1])[:-1]
    starts += text.take(starts) == _SPACE
    ends[last_values] -= bracketed
    widths = ends - starts

    values, plain = _read_plain(text, starts, widths, _SHORT_CHARACTERS)
    if len(long := np.flatnonzero(widths > _SHORT_CHARACTERS)):
        found, plain[long] = _read_plain(text, starts[long], widths[long], _LONG_CHARACTERS)
        values = _replaced(values, long, _without_trailing_zeros(found))
    sound = np.ones(len(texts), np.bool_)
    if len(rest := np.flatnonzero(~plain)):
        whole = bytes(joined)
        pieces = [whole[a:b] for a, b in zip(starts[rest].tolist(), ends[rest].tolist(), strict=True)]
        found, readable = _read_one_by_one(pieces)
        values = _replaced(values, rest, found)
        sound[np.searchsorted(last_values, rest[~readable])] = False
    return Lists(np.diff(last_values, prepend=-1), values, sound)


def _read_plain(
    text: NDArray[np.uint8], starts: NDArray[np.int64], widths: NDArray[np.int64], most_characters: int
) -> tuple[Decimals, NDArray[np.bool_]]:
    """Reads all values together, a character at a time. Also says which were as plain as -12.5."""
    count = len(starts)
    width = np.minimum(widths, most_characters + 1).astype(np.int8)
    digits: NDArray[Any] = np.zeros(count, np.int32 if most_characters < 10 else np.int64)
    figures, places = np.zeros(count, np.int8), np.zeros(count, np.int8)
    pointed, fits = np.zeros(count, np.bool_), np.ones(count, np.bool_)
    for position in range(min(most_characters, int(width.max(initial=0)))):
        character, inside = text[position:].take(starts), width > position
        figure = character - np.uint8(_ZERO)
        is_figure = (figure < 10) & inside
        if position >= 18:
            fits &= ~is_figure | (digits < 10**17)
        digits *= is_figure * np.uint8(9) + np.uint8(1)
        digits += figure * is_figure
        figures += is_figure
        places += is_figure & pointed
        pointed |= (character == _POINT) & inside
    negative = text.take(starts) == _MINUS
    np.negative(digits, out=digits, where=negative)
    plain = fits & (figures > 0) & (figures + pointed + negative == width)
    plain &= figures - places <= limits.MAX_INTEGER_DIGITS
    return Decimals(digits, places, np.ones(count, np.bool_)), plain


def _without_trailing_zeros(values: Decimals) -> Decimals:
    padded = np.arange(len(values.digits))
    while len(padded := padded[(values.places[padded] > 0) & (values.digits[padded] % 10 == 0)]):
        values.digits[padded] //= 10
        values.places[padded] -= 1
    return values


def _read_one_by_one(pieces: list[bytes]) -> tuple[Decimals, NDArray[np.bool_]]:
    """Nulls, strings, exponents and very long numbers, as the model reads them. Also says which it takes."""
    numbers = {piece: number for number, piece in enumerate(set(pieces))}
    values: list[Decimal | None] = [None] * len(numbers)
    readable = np.ones(len(numbers), np.bool_)
    for piece, number in numbers.items():
        try:
            value = jiter.from_json(piece, allow_inf_nan=False, float_mode="decimal")
            values[number] = None if value is None else read_decimal(value)
        except (ValueError, ArithmeticError):
            readable[number] = False
    which = np.fromiter(map(numbers.__getitem__, pieces), np.int64, len(pieces))
    return Decimals._make(column[which] for column in Decimals.of(values)), readable[which]


def _replaced(values: Decimals, where: NDArray[np.int64], others: Decimals) -> Decimals:
    values = values._replace(digits=values.digits.astype(np.result_type(values.digits, others.digits)))
    for column, other in zip(values, others, strict=True):
        column[where] = other
    return values


def _digits_and_places(value: Decimal | None) -> tuple[int, int]:
    if not value:
        return 0, 0
    places = max(0, -int(value.normalize(_EVERY_DIGIT).as_tuple().exponent))
    return int(value.scaleb(places, _EVERY_DIGIT)), places
