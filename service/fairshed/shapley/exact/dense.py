"""Expected marginals at one chance t from every frequency, for where few of them die out.

With u = e^(iωw), a player's factor in the characteristic function is (1 − t)(1 + ru), for the odds
r = t/(1 − t). Its logarithm and its inverse are power series in u, and u^m is a shift by m·w. So three FFTs
serve all the players, however many they are.
"""

from collections.abc import Iterator
from math import ceil, log, log2

import numpy as np

from fairshed.shapley.arrays import Floats, Integers
from fairshed.shapley.compiled import in_order
from fairshed.shapley.exact.increments import Increments
from fairshed.shapley.exact.result import EPSILON, Complexes

BLOCK_ELEMENTS = 1 << 14
ROW_POINTS = 1 << 11
THREADED_POINTS = 1 << 18
STEPS_PER_POINT = 60
STEPS_PER_TERM = 60


def steps(chance: float, period: int, kinds: int) -> float:
    odds = min(chance, 1 - chance) / max(chance, 1 - chance)
    return STEPS_PER_POINT * period + STEPS_PER_TERM * kinds * _term_count(odds)


def expected_marginals(
    chance: float, absence: float, weights: Integers, counts: Floats, curve: Increments
) -> tuple[Floats, float]:
    """Each weight's expected marginal on a curve that repeats, and a bound on their rounding."""
    period = curve.span
    # The series need odds below 1. Past one half, count who leaves the full coalition instead.
    sign, origin = (1, 0) if chance < absence else (-1, int((weights * counts.astype(np.int64)).sum()))
    t = min(chance, absence)
    odds, shifts = t / (1 - t), sign * weights

    heights, magnitude = _expected_heights(_log_series(odds, shifts, counts, period), curve.table())

    changes = np.zeros(len(weights))
    for powers in _power_blocks(odds, len(weights)):
        starts = origin - curve.edges[0] + shifts[:, None] * powers
        differences = heights[(starts + shifts[:, None]) % period] - heights[starts % period]
        changes += ((-odds) ** powers * differences).sum(axis=1)

    # An FFT rounds each output by log2(period)·ε times the sum of its inputs' sizes.
    log_spectrum_size = -np.log1p(-odds) * counts.sum()
    through_sum = (log_spectrum_size + 3) * magnitude * 2 / (1 - 2 * t)
    through_curve = curve.variation * (2 + log(np.abs(weights).max()))
    rounding = EPSILON * log2(period) * (through_sum + through_curve)
    return curve.rise / period * weights + sign * changes / (1 - t), float(rounding)


def _log_series(odds: float, shifts: Integers, counts: Floats, period: int) -> Floats:
    """The sequence whose spectrum is the logarithm of the sum's characteristic function."""
    series = np.zeros(period)
    for powers in _power_blocks(odds, len(shifts)):
        terms = -counts[:, None] * ((-odds) ** (powers + 1) / (powers + 1))
        np.add.at(series, (shifts[:, None] * (powers + 1) % period).ravel(), terms.ravel())
    series[0] -= series.sum()  # the chances add up to 1
    return series


def _expected_heights(series: Floats, increments: Floats) -> tuple[Floats, float]:
    """E f(sum + x) for each x on the circle, less f's mean slope; and the total size of its spectrum.

    Each FFT is split into columns and rows (Bailey's four steps). The work on a few rows then stays in the
    cache from the forward transforms to the inverse, which is several times faster on a long circle.
    """
    period = len(series)
    width = min(ROW_POINTS, period & -period)
    height, rows = period // width, max(1, BLOCK_ELEMENTS // width)
    columns = np.arange(width)
    column_frequencies = height * np.where(2 * columns < width, columns, columns - width)
    threaded = period >= THREADED_POINTS

    def down_columns(sequence: Floats) -> Complexes:
        return np.fft.rfft(sequence.reshape(height, width), axis=0)

    of_sum, of_curve = in_order(down_columns, (series, increments), threaded=threaded)

    def along_rows(start: int) -> float:
        block = slice(start, start + rows)
        row_frequencies = np.arange(len(of_sum))[block, None]
        twiddles = _unit_circle(-2 * np.pi / period * row_frequencies * columns)
        logarithm = np.fft.fft(of_sum[block] * twiddles)
        spectrum = np.fft.fft(of_curve[block] * twiddles)
        spectrum *= np.exp(logarithm.real) * _unit_circle(-logarithm.imag)
        # From increments to heights: divide by e^(iω) − 1, and drop ω = 0.
        frequencies = row_frequencies + column_frequencies
        if start == 0:
            spectrum[0, 0], frequencies[0, 0] = 0, 1
        spectrum *= -0.5 - 0.5j * (1 / np.tan(np.pi / period * frequencies))
        of_sum[block] = np.fft.ifft(spectrum) * twiddles.conjugate()
        return float(np.abs(spectrum).sum())

    size = sum(in_order(along_rows, range(0, len(of_sum), rows), threaded=threaded))
    np.fft.irfft(of_sum, height, axis=0, out=series.reshape(height, width))
    return series, 2 * size / period


def _unit_circle(angles: Floats) -> Complexes:
    """e^(i·angle), from the tangent of the half angle: NumPy vectorises that, but not the complex `exp`."""
    tangents = np.tan(angles / 2)
    scale = 2 / (1 + tangents**2)
    points = np.empty(angles.shape, dtype=np.complex128)
    points.real, points.imag = scale - 1, scale * tangents
    return points


def _term_count(odds: float) -> int:
    """Enough terms that the rest of either series is below its rounding."""
    return ceil(log(EPSILON * (1 - odds) * odds) / log(odds))


def _power_blocks(odds: float, kinds: int) -> Iterator[Integers]:
    count, block = _term_count(odds), max(1, BLOCK_ELEMENTS // kinds)
    return (np.arange(start, min(start + block, count)) for start in range(0, count, block))
