"""Kafka's default choice of a partition, for many keys at once. aiokafka's takes longer than sending does."""

import random
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

_SEED, _FACTOR = np.uint32(0x9747B28C), np.uint32(0x5BD1E995)


def partitions_of(keys: Sequence[bytes | None], count: int) -> list[int]:
    """Where a Java client would put each key, among so many partitions. Without a key, any will do."""
    sizes = np.array([-1 if key is None else len(key) for key in keys])
    found = np.full(len(keys), random.randrange(count))
    for size in np.unique(sizes[sizes >= 0]).tolist():
        places = np.flatnonzero(sizes == size)
        joined = b"".join([keys[place] or b"" for place in places.tolist()])
        table = np.frombuffer(joined, np.uint8).reshape(len(places), size)
        found[places] = (_murmur2(table) & 0x7FFFFFFF) % count
    partitions: list[int] = found.tolist()
    return partitions


def _murmur2(keys: NDArray[np.uint8]) -> NDArray[np.integer]:
    """Of each row."""
    rows, size = keys.shape
    words = np.pad(keys, ((0, 0), (0, -size % 4))).view("<u4")
    mixed, hashes = words[:, : size // 4] * _FACTOR, np.full(rows, _SEED ^ size, np.uint32)
    for word in ((mixed ^ mixed >> 24) * _FACTOR).T:
        hashes = hashes * _FACTOR ^ word
    if size % 4:
        hashes = (hashes ^ words[:, -1]) * _FACTOR
    hashes = (hashes ^ hashes >> 13) * _FACTOR
    return hashes ^ hashes >> 15
