"""Expected marginals at one chance t from every frequency, for where few of them die out.

With u = e^(iωw), a player's factor in the characteristic function is (1 − t)(1 + ru), for the odds
r = t/(1 − t). Its logarithm and its inverse are power series in u, and u^m is a shift by m·w. So three FFTs
serve all the players, however many they are.
"""

from collections.abc import Iterator
from math import ceil, log, log2

import numpy as np

from fairshed.shapley.arrays import Floats, Integers
from fairshed.shapley.exact.increments import Increments
from fairshed.shapley.exact.result import EPSILON, Complexes

BLOCK_ELEMENTS = 1 << 16
STEPS_PER_POINT = 100
STEPS_PER_TERM = 60


def steps(chance: float, period: int, kinds: int) -> float:
    return STEPS_PER_POINT * period + STEPS_PER_TERM * kinds * _term_count(min(chance, 1 - chance))


def expected_marginals(
    chance: float, absence: float, weights: Integers, counts: Floats, curve: Increments
) -> tuple[Floats, float]:
    """Each weight's expected marginal on a curve that repeats, and a bound on their rounding."""
    period = curve.span
    # The series need odds below 1. Past one half, count who leaves the full coalition instead.
    sign, origin = (1, 0) if chance < absence else (-1, int((weights * counts.astype(np.int64)).sum()))
    t = min(chance, absence)
    odds, shifts = t / (1 - t), sign * weights

    spectrum = _sum_spectrum(odds, shifts, counts, period)
    np.conjugate(spectrum, out=spectrum)
    spectrum *= np.fft.rfft(np.roll(curve.table(), (int(curve.edges[0]) - origin) % period))
    _integrate(spectrum, period)
    magnitude = 2 * float(np.abs(spectrum).sum()) / period
    heights = np.fft.irfft(spectrum, period)  # E f(sum + x) for each x, less the curve's mean slope

    changes = np.zeros(len(weights))
    for powers in _power_blocks(t, len(weights)):
        starts = shifts[:, None] * powers
        differences = heights[(starts + shifts[:, None]) % period] - heights[starts % period]
        changes += ((-odds) ** powers * differences).sum(axis=1)

    # An FFT rounds each output by log2(period)·ε times the sum of its inputs' sizes.
    log_spectrum_size = -np.log1p(-odds) * counts.sum()
    through_sum = (log_spectrum_size + 3) * magnitude * 2 / (1 - 2 * t)
    through_curve = curve.variation * (2 + log(np.abs(weights).max()))
    rounding = EPSILON * log2(period) * (through_sum + through_curve)
    return curve.rise / period * weights + sign * changes / (1 - t), float(rounding)


def _sum_spectrum(odds: float, shifts: Integers, counts: Floats, period: int) -> Complexes:
    series = np.zeros(period)
    for powers in _power_blocks(odds / (1 + odds), len(shifts)):
        terms = -counts[:, None] * ((-odds) ** (powers + 1) / (powers + 1))
        np.add.at(series, (shifts[:, None] * (powers + 1) % period).ravel(), terms.ravel())
    spectrum = np.fft.rfft(series)
    spectrum -= spectrum[0]  # the chances add up to 1
    return np.asarray(np.exp(spectrum, out=spectrum))


def _integrate(spectrum: Complexes, period: int) -> None:
    """Turns the spectrum of increments into that of heights, dividing it by e^(iω) − 1."""
    spectrum[0] = 0
    for start in range(1, len(spectrum), BLOCK_ELEMENTS):
        block = spectrum[start : start + BLOCK_ELEMENTS]
        block *= -0.5 - 0.5j / np.tan(np.pi / period * np.arange(start, start + len(block)))


def _term_count(t: float) -> int:
    """Enough terms that the rest of either series is below its rounding."""
    odds = t / (1 - t)
    return ceil(log(EPSILON * (1 - odds) * odds) / log(odds))


def _power_blocks(t: float, kinds: int) -> Iterator[Integers]:
    count, block = _term_count(t), max(1, BLOCK_ELEMENTS // kinds)
    return (np.arange(start, min(start + block, count)) for start in range(0, count, block))
