"""Walks over Avro values without building them, to do two things that fastavro does not.

It checks that each fits its schema: fastavro takes a negative index, and follows any count or depth until
the memory or the stack ends. And it writes the usual readings as JSON for the fast path, since fastavro
alone takes longer for a reading than that path does.
"""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from fairshed.limits import MAX_NESTING_DEPTH
from fairshed.messages.wire_format import PREFIX_BYTES
from fairshed.shapley.compiled import kernel

Bytes = NDArray[np.uint8]
Walked = tuple[NDArray[np.int64], Bytes, NDArray[np.uint64], NDArray[np.bool_]]


class Step(IntEnum):
    """With the meaning of its argument. A step that writes, writes what the last one read."""

    INTEGER = 0  # its bits
    INDEX = 1  # how many there are to choose from
    SIZED = 2
    FIXED = 3  # its bytes
    BOOLEAN = 4
    NOTHING = 5
    BEGIN_ITEMS = 6
    NEXT_ITEM = 7  # the step after the last item
    CALL = 8  # the record's first step
    RETURN = 9
    JUMP = 10  # the next step
    SWITCH = 11  # passes over as many steps as the index says
    END = 12
    GIVE_UP = 13  # this value is for fastavro
    WRITE = 14  # where its text starts and ends in the literals
    WRITE_CLOSING = 15  # the bracket
    WRITE_TEXT = 16
    WRITE_INTEGER = 17  # a divisor
    WRITE_DECIMAL = 18  # its scale
    WRITE_FLOAT = 19


FITS, ENDS_EARLY, BAD_NUMBER, BAD_LENGTH, BAD_INDEX, TOO_DEEP, TOO_MANY, LEFT_OVER = range(8)
WORDS = {
    ENDS_EARLY: "they end too early",
    BAD_NUMBER: "a number is out of its type's range",
    BAD_LENGTH: "a length is negative or reaches past their end",
    BAD_INDEX: "an index names no branch or symbol",
    TOO_DEEP: f"they nest more than {MAX_NESTING_DEPTH} deep",
    TOO_MANY: "they count more records and nulls than so few bytes can hold",
    LEFT_OVER: "the record has ended and more bytes follow",
}

# Records and nulls take no bytes, so only this bounds what a value decodes to.
_EMPTIES, _EMPTIES_PER_BYTE = 1000, 2
_NUMBER_BYTES = 64  # the longest that a write of a number can be
_QUOTE, _BACKSLASH, _PERCENT, _COMMA, _NEWLINE, _MINUS, _POINT, _ZERO, _B = b'"\\%,\n-.0b'


@kernel
def walk(steps: NDArray[np.int64], literals: Bytes, data: Bytes, ends: NDArray[np.int64]) -> Walked:
    """`data` holds the values end to end, with their prefixes. Returns four things.

    1. For each value, a verdict with the byte and the step at which it fell.
    2. A line for each: its JSON, or nothing. It is a format for `%`, with `%b` in place of each long float.
    3. The bits of those floats.
    4. Which of them have only 32.
    """
    faults = np.zeros((len(ends), 3), np.int64)
    text = np.empty(6 * len(data) + 200 * len(ends), np.uint8)
    floats, is_single = np.empty(len(data) // 4, np.uint64), np.empty(len(data) // 4, np.bool_)
    doubles = floats.view(np.float64)
    stack = np.empty(MAX_NESTING_DEPTH, np.int64)  # the steps to return to, and the items left in a block
    begin = written = float_count = 0
    for row in range(len(ends)):
        end, text_begin, floats_begin = ends[row], written, float_count
        at = first = begin + PREFIX_BYTES  # what was read last lies between `first` and `at`
        empties_left = _EMPTIES + _EMPTIES_PER_BYTE * (end - begin)
        room = len(text) - (len(ends) - row) - _NUMBER_BYTES
        verdict, is_usual = FITS, True
        here = following = depth = number = 0
        while verdict == FITS:
            here, following = following, following + 1
            step, argument = steps[here, 0], steps[here, 1]
            if step >= Step.WRITE:
                if not is_usual or written + steps[here, 2] - argument * (step == Step.WRITE) > room:
                    is_usual = False
                elif step == Step.WRITE:
                    for place in range(argument, steps[here, 2]):
                        text[written] = literals[place]
                        written += 1
                elif step == Step.WRITE_CLOSING:
                    written -= text[written - 1] == _COMMA
                    text[written] = argument
                    written += 1
                elif step == Step.WRITE_TEXT:
                    written, is_usual = _write_text(text, written, room, data, first, at)
                elif step == Step.WRITE_INTEGER:
                    written, is_usual = _write_number(text, written, number // argument, 0)
                    is_usual &= number % argument == 0
                elif step == Step.WRITE_DECIMAL:
                    written, is_usual = _write_decimal(text, written, data, first, at, argument)
                else:
                    floats[float_count], is_single[float_count] = _bits(data, first, at), at - first == 4
                    digits, places = _short_decimal(doubles[float_count])
                    if places and not is_single[float_count]:
                        written, is_usual = _write_number(text, written, digits, places)
                    else:
                        text[written], text[written + 1] = _PERCENT, _B
                        float_count, written = float_count + 1, written + 2
            elif step <= Step.SIZED:
                number, at, verdict = _read_long(data, at, end)
                if verdict != FITS:
                    break
                if step == Step.INTEGER and argument == 32 and not -(2**31) <= number < 2**31:
                    verdict = BAD_NUMBER
                elif step == Step.INDEX and not 0 <= number < argument:
                    verdict = BAD_INDEX
                elif step == Step.SIZED and not 0 <= number <= end - at:
                    verdict = BAD_LENGTH
                elif step == Step.SIZED:
                    first, at = at, at + number
            elif step == Step.JUMP:
                following = argument
            elif step == Step.SWITCH:
                following += number
            elif step <= Step.NOTHING:
                size = 1 if step == Step.BOOLEAN else argument
                if size > end - at:
                    verdict = ENDS_EARLY
                elif step == Step.BOOLEAN and data[at] > 1:
                    verdict = BAD_NUMBER
                else:
                    first, at, empties_left = at, at + size, empties_left - (size == 0)
            elif step == Step.NEXT_ITEM:
                if stack[depth - 1] == 0:
                    stack[depth - 1], at, verdict = _read_count(data, at, end)
                if stack[depth - 1] == 0:
                    following, depth = argument, depth - 1
                else:
                    stack[depth - 1] -= 1
            elif step <= Step.CALL and depth == MAX_NESTING_DEPTH:
                verdict = TOO_DEEP
            elif step == Step.BEGIN_ITEMS:
                stack[depth], depth = 0, depth + 1
            elif step == Step.CALL:
                stack[depth], depth = following, depth + 1
                following, empties_left = argument, empties_left - 1
            elif step == Step.RETURN:
                following, depth = stack[depth - 1], depth - 1
            elif step == Step.GIVE_UP:
                is_usual = False
            else:
                verdict = FITS if at == end else LEFT_OVER
                break
            if empties_left < 0:
                verdict = TOO_MANY
        if verdict != FITS or not is_usual:
            faults[row, 0], faults[row, 1], faults[row, 2] = verdict, at - begin, here
            written, float_count = text_begin, floats_begin
        text[written] = _NEWLINE
        written, begin = written + 1, end
    return faults, text[:written], floats[:float_count], is_single[:float_count]


@kernel
def _read_long(data: Bytes, at: int, end: int) -> tuple[int, int, int]:
    """Avro's zigzag number, the place after it, and a verdict."""
    folded = np.uint64(0)
    for shift in range(0, 64, 7):
        if at >= end:
            return 0, at, ENDS_EARLY
        byte, at = data[at], at + 1
        if shift == 63 and byte > 1:
            break
        folded |= np.uint64(byte & 0x7F) << np.uint64(shift)
        if byte < 0x80:
            return int(np.int64(folded >> np.uint64(1)) ^ -np.int64(folded & np.uint64(1))), at, FITS
    return 0, at, BAD_NUMBER


@kernel
def _read_count(data: Bytes, at: int, end: int) -> tuple[int, int, int]:
    """Of a block's items. After a negative count comes the block's size."""
    count, at, verdict = _read_long(data, at, end)
    if count < 0:
        size, at, verdict = _read_long(data, at, end)
        if count < -(2**63 - 1) or not 0 <= size <= end - at:
            verdict = BAD_LENGTH
    return abs(count), at, verdict


@kernel
def _bits(data: Bytes, first: int, end: int) -> np.uint64:
    bits = np.uint64(0)
    for place in range(end - 1, first - 1, -1):
        bits = bits << np.uint64(8) | np.uint64(data[place])
    return bits


@kernel
def _short_decimal(number: float) -> tuple[int, int]:
    """Its digits and places, or no places. Up to 15 digits, no two decimals share a double."""
    power = 1.0
    if abs(number) < 1e9:
        for places in range(1, 7):
            power *= 10
            digits = round(number * power)
            if digits / power == number:
                return digits, places
    return 0, 0


@kernel
def _write_text(text: Bytes, written: int, room: int, data: Bytes, first: int, end: int) -> tuple[int, bool]:
    """Like each of the writes: the place after it, and whether it could be written."""
    if written + 2 * (end - first) > room:
        return written, False
    text[written] = _QUOTE
    for place in range(first, end):
        byte = data[place]
        if byte < 0x20 or byte in (_QUOTE, _BACKSLASH):
            return written, False
        text[written + 1] = text[written + 2] = byte
        written += 1 + (byte == _PERCENT)
    text[written + 1] = _QUOTE
    return written + 2, True


@kernel
def _write_decimal(
    text: Bytes, written: int, data: Bytes, first: int, end: int, scale: int
) -> tuple[int, bool]:
    if not 0 < end - first <= 32:
        return written, False
    unscaled = -1 if data[first] >= 0x80 else 0
    for place in range(first, end):
        if not -(2**55) <= unscaled < 2**55:
            return written, False
        unscaled = unscaled * 256 + int(np.int64(data[place]))
    return _write_number(text, written, unscaled, scale)


@kernel
def _write_number(text: Bytes, written: int, unscaled: int, scale: int) -> tuple[int, bool]:
    if unscaled < -(2**63 - 1):
        return written, False
    if unscaled < 0:
        text[written] = _MINUS
        written, unscaled = written + 1, -unscaled
    digits, rest = 1, unscaled // 10
    while rest:
        digits, rest = digits + 1, rest // 10
    digits = max(digits, scale + 1)
    end = place = written + digits + (scale > 0)
    for digit in range(digits):
        if scale and digit == scale:
            place -= 1
            text[place] = _POINT
        place -= 1
        text[place], unscaled = _ZERO + unscaled % 10, unscaled // 10
    return end, True
