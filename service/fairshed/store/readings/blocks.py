"""The stored form of a block of readings. docs/architecture.md describes it."""

import threading
from typing import Any, NamedTuple, Self

import msgspec
import numpy as np
import zstandard
from numpy.typing import NDArray

from fairshed.messages.decimals import Decimals
from fairshed.store.readings.rows import Heads, Rows

USUAL_PLACES = 6  # any value with no more fits 64 bits at this scale

_SIGNED = [(np.dtype(f"<i{size}"), 2 ** (8 * size - 1)) for size in (1, 2, 4, 8)]


class _Zstd(threading.local):
    def __init__(self) -> None:
        # Short matches in a plane are chance, and only make it larger and slower to read.
        settings = zstandard.ZstdCompressionParameters.from_level(1, min_match=7, hash_log=8)
        self.compress = zstandard.ZstdCompressor(compression_params=settings).compress
        self.compress_text = zstandard.ZstdCompressor(level=1).compress
        self.decompress = zstandard.ZstdDecompressor().decompress


_zstd = _Zstd()


class Column(msgspec.Struct, array_like=True, gc=False):
    """Integers, as their distance from the least. Each plane holds one byte of every distance."""

    least: int | str  # a string past 64 bits
    most: int | str
    planes: list[bytes]  # lowest byte first; none if all numbers are equal

    @classmethod
    def of(cls, numbers: NDArray[Any]) -> Self:
        least, most = int(numbers.min()), int(numbers.max())
        width = ((most - least).bit_length() + 7) // 8
        kind = _narrowest(least, most)
        if kind.hasobject:
            table = b"".join([(number - least).to_bytes(width, "little") for number in numbers.tolist()])
            planes = [table[byte::width] for byte in range(width)]
            return cls(str(least), str(most), list(map(_compressed, planes)))
        if not width:
            return cls(least, most, [])
        distances = (numbers.astype(kind) - least).view(np.uint8)  # may wrap, and wraps back on reading
        planes = [distances[byte :: kind.itemsize].tobytes() for byte in range(width)]
        return cls(least, most, list(map(_compressed, planes)))

    def read(self, count: int, only: NDArray[np.bool_] | None = None) -> NDArray[Any]:
        """All `count` numbers, or those that a mask names, in the narrowest type that holds them."""
        least = int(self.least)
        kind = _narrowest(least, int(self.most))
        if not self.planes:
            numbers = np.empty(count if only is None else np.count_nonzero(only), kind)
            numbers.fill(least)
            return numbers
        planes = [
            np.frombuffer(one if len(one) == count else _zstd.decompress(one), np.uint8)
            for one in self.planes
        ]
        if only is not None:
            planes = [plane[only] for plane in planes]
        numbers = planes.pop().astype(kind)
        for plane in reversed(planes):
            numbers *= 256
            numbers += plane
        if least:
            numbers += least
        return numbers


class Block(msgspec.Struct, array_like=True, gc=False, tag=1):
    """Rows by meter, and each meter's in the order of their records. The tag is the format's version."""

    row_count: int
    value_count: int
    meter_ids: bytes  # compressed lines
    rows_per_meter: Column
    start: Column
    interval_seconds: Column
    length: Column
    version: Column
    estimated: Column
    recorded_ms: Column
    partition: Column
    offset: Column
    digits: Column
    places: Column
    known: Column

    @classmethod
    def of(cls, rows: Rows) -> Self:
        meter, *heads = rows.heads
        columns = [np.bincount(meter), *heads, *_at_one_scale(rows.kwh)]
        meter_ids = _zstd.compress_text("\n".join(rows.meter_ids).encode())
        return cls(len(meter), len(rows.kwh.digits), meter_ids, *map(Column.of, columns))

    def ids(self) -> list[str]:
        return _zstd.decompress(self.meter_ids).decode().split("\n")

    def kwh(self, only: NDArray[np.bool_] | None = None) -> Decimals:
        digits, places, known = (
            column.read(self.value_count, only) for column in (self.digits, self.places, self.known)
        )
        return Decimals(digits, places, known.view(np.bool_))

    def rows(self) -> Rows:
        meter_ids = self.ids()
        counts = self.rows_per_meter.read(len(meter_ids))
        heads = [getattr(self, name).read(self.row_count).astype(np.int64) for name in Heads._fields[1:]]
        return Rows(meter_ids, Heads(np.repeat(np.arange(len(counts)), counts), *heads), self.kwh())


class Packed(NamedTuple):
    """A row of `reading_blocks`."""

    bucket: int
    shard: int
    starts_at: int
    ends_at: int
    reading_count: int
    weight: int
    content: bytes


encode = msgspec.msgpack.encode
decode = msgspec.msgpack.Decoder(Block).decode


def _compressed(plane: bytes) -> bytes:
    """A plane of noise, as the lowest often is, stays as it is. Its length tells a reader so."""
    compressed = _zstd.compress(plane)
    return compressed if len(compressed) < 0.9 * len(plane) else plane


def _at_one_scale(kwh: Decimals) -> Decimals:
    """Gives all usual values as many places as the finest of them, so that a reader need not."""
    digits, places, known = kwh
    usual = places <= USUAL_PLACES
    scale = (places * usual).max()
    if places.min() >= scale:
        return kwh
    short = np.flatnonzero(places < scale)
    digits = digits.astype(np.result_type(digits, np.int64))
    digits[short] *= (10 ** np.arange(USUAL_PLACES + 1)).take(scale - places[short])
    return Decimals(digits, np.maximum(places, scale), known)


def _narrowest(least: int, most: int) -> np.dtype[Any]:
    for kind, bound in _SIGNED:
        if -bound <= least and most < bound:
            return kind
    return np.dtype(object)
