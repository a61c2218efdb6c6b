"""A `Page` as a MessagePack array of its fields, under zstd.

An array is its type, its shape and its little-endian bytes, in the narrowest type that holds it. Past 64
bits, it is a list of decimal strings. A load is its seconds, its places, and then such arrays.
"""

from typing import Any

import msgspec
import numpy as np
import zstandard

from fairshed.settlement.exact import Ints, largest
from fairshed.settlement.findings import Finding
from fairshed.settlement.metering.loads import Load, Values
from fairshed.settlement.metering.pages import DayRule, Page
from fairshed.settlement.metering.stretches import Stretches

_Packed = tuple[str, tuple[int, ...], bytes | list[str]]
_ARRAYS = slice(Page._fields.index("pledged_wh"), Page._fields.index("given"))
_LOADS = slice(_ARRAYS.stop, Page._fields.index("control"))


def encode(page: Page) -> bytes:
    fields: list[Any] = list(page)
    loads = [
        [
            one.seconds,
            one.values.places,
            *map(packed, (one.values.digits, one.meter_counts, *one.stretches[:-1])),
        ]
        for one in fields[_LOADS]
    ]
    return compressed([*fields[: _ARRAYS.start], list(map(packed, fields[_ARRAYS])), loads])


def compressed(fields: list[object]) -> bytes:
    return zstandard.ZstdCompressor(level=1, write_checksum=True).compress(msgspec.msgpack.encode(fields))


def decode(stored: bytes) -> tuple[bytes, Page]:
    """What the digest covers, and the page."""
    content = zstandard.decompress(stored)
    ids, meter_ids, rule, days, found, is_control, arrays, loads = msgspec.msgpack.decode(content)
    return content, Page._make(
        [
            ids,
            meter_ids,
            DayRule(*rule),
            days,
            list(map(Finding._make, found)),
            is_control,
            *map(unpacked, arrays),
            *map(_load, loads),
            *Page._field_defaults.values(),
        ]
    )


def _load(fields: list[Any]) -> Load:
    seconds, places, *arrays = fields
    digits, (meter_counts, *columns) = unpacked(arrays[0], widen=False), map(unpacked, arrays[1:])
    stretches = Stretches._make([*columns, None])
    length = stretches.length
    return Load(
        seconds, meter_counts, stretches._replace(first=np.cumsum(length) - length), Values(digits, places)
    )


def packed(array: Ints) -> _Packed:
    kind = (
        array.dtype if array.dtype == np.bool_ else np.min_scalar_type(-largest(array) - 1).newbyteorder("<")
    )
    return kind.str, array.shape, list(map(str, array)) if kind.hasobject else array.astype(kind).tobytes()


def unpacked(stored: _Packed, widen: bool = True) -> Ints:
    kind, shape, content = stored
    if isinstance(content, list):
        return np.array(list(map(int, content)), object)
    array = np.frombuffer(content, kind).reshape(shape)
    return array.astype(np.int64) if widen and array.dtype != np.bool_ else array
