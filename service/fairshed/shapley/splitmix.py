"""Random numbers addressed by key and index (the SplitMix64 mixer).

A draw depends on its address alone: not on threads, and not on earlier draws.
"""

import numpy as np

from fairshed.shapley.compiled import kernel


@kernel
def branch(key: np.uint64, index: int) -> np.uint64:
    """The 64 random bits at `index` of `key`. They also serve as a key of their own."""
    bits = key + (np.uint64(index) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@kernel
def uniform(key: np.uint64, index: int) -> float:
    """In [0, 1)."""
    return float(np.int64(branch(key, index) >> np.uint64(11))) * 2.0**-53


@kernel
def below(key: np.uint64, index: int, bound: int) -> int:
    """One of 0 … bound − 1, for a bound below 2²⁴."""
    return int(np.int64(((branch(key, index) >> np.uint64(24)) * np.uint64(bound)) >> np.uint64(40)))


def key_of(seed: int, *address: int) -> np.uint64:
    """A key for the kernels, unrelated to that of any other seed or address."""
    return np.uint64(np.random.SeedSequence(seed, spawn_key=address).generate_state(1, np.uint64)[0])
