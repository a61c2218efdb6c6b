"""Expected marginals from the few frequencies that survive, for all the chances t that share a circle."""

from collections.abc import Iterable
from math import inf, log2
from typing import NamedTuple

import numpy as np

from fairshed.shapley.arrays import Floats, Integers
from fairshed.shapley.compiled import in_order
from fairshed.shapley.exact.increments import Increments
from fairshed.shapley.exact.result import EPSILON, Complexes
from fairshed.shapley.exact.work import MAX_FFT_POINTS

BLOCK_ELEMENTS = 1 << 15  # frequencies × weights at a time, to stay in the cache
MAX_PERIOD = 1 << 32  # so that frequency × weight fits 64 bits
MAX_FREQUENCIES = 1 << 18
STEPS_PER_FACTOR = 15
STEPS_PER_RUN = 120
STEPS_PER_POINT = 35


class Term(NamedTuple):
    """One node of the quadrature, which needs only the first `frequency_count` frequencies."""

    chance: float
    share: float
    frequency_count: int
    curve: Increments


def steps(frequency_count: float, period: int, kinds: int, runs: int) -> float:
    if period > MAX_PERIOD or frequency_count > MAX_FREQUENCIES:
        return inf
    for_curve = min(STEPS_PER_RUN * frequency_count * runs, _steps_by_fft(period))
    return STEPS_PER_FACTOR * frequency_count * kinds + STEPS_PER_RUN * frequency_count + for_curve


def summed_marginals(
    terms: Iterable[Term], frequencies: Integers, period: int, weights: Integers, counts: Floats
) -> tuple[Floats, float]:
    """Σ share × each weight's expected marginal, and a bound on the rounding."""
    mean_slope, nodes = 0.0, []
    for chance, share, count, curve in terms:
        mean_slope += share * curve.rise / period
        nodes.append((chance, *_coefficients(curve, frequencies[:count], share)))

    # The factors of w and −w are conjugates, so they share the work.
    sizes, size_of = np.unique(np.abs(weights), return_inverse=True)
    players, net_players = np.bincount(size_of, counts), np.bincount(size_of, counts * np.sign(weights))
    rows = max(1, BLOCK_ELEMENTS // len(sizes))
    additions = rows + len(frequencies) / rows + len(nodes)

    def add_block(start: int) -> tuple[Floats, Floats, float]:
        angles = _angles(frequencies[start : start + rows, None] * sizes, period)
        sines, versines = np.sin(angles), 2 * np.sin(angles / 2) ** 2
        turning, widest = (players * np.abs(angles)).sum(axis=1), versines.max(axis=1)
        along, across, rounding = np.zeros_like(angles), np.zeros_like(angles), 0.0
        for t, all_coefficients, coefficient_errors in nodes:
            coefficients = all_coefficients[start : start + rows]
            if len(coefficients) == 0:
                continue
            used = slice(len(coefficients))
            # A player's factor is 1 + t(e^(i·angle) − 1), and 1 + loss is its squared modulus.
            loss = -2 * t * (1 - t) * versines[used]
            log_modulus = (players * np.log1p(loss)).sum(axis=1) / 2
            phase = (net_players * np.arctan2(sines[used], 1 / t - versines[used])).sum(axis=1)
            amplitudes = (coefficients * np.exp(log_modulus + 1j * phase))[:, None]
            # Dividing the factor out and stepping by the weight: ((2t − 1)·versine + i·sine)/(1 + loss).
            loss += 1
            along[used] += (2 * t - 1) * amplitudes.real / loss
            across[used] -= amplitudes.imag / loss

            smallest = 1 - 2 * t * (1 - t) * widest[used]
            relative = EPSILON * (4 * turning[used] + (4 - 4 * log_modulus) / smallest + additions)
            errors = np.abs(coefficients) * relative + coefficient_errors[start : start + rows]
            rounding += float((errors * np.exp(log_modulus) * np.sqrt(2 * widest[used] / smallest)).sum())
        return (along * versines).sum(axis=0), (across * sines).sum(axis=0), rounding

    even, odd, rounding = np.zeros(len(sizes)), np.zeros(len(sizes)), 0.0
    starts = range(0, len(frequencies), rows)
    for block_even, block_odd, block_rounding in in_order(add_block, starts, threaded=len(starts) > 1):
        even += block_even
        odd += block_odd
        rounding += block_rounding
    return mean_slope * weights + even[size_of] + np.sign(weights) * odd[size_of], rounding


def _coefficients(curve: Increments, frequencies: Integers, share: float) -> tuple[Complexes, Floats]:
    """Share × the curve's Fourier coefficients, each standing for its mirror image too; and their errors."""
    period = curve.span
    step = np.expm1(1j * _angles(frequencies, period))
    if STEPS_PER_RUN * len(frequencies) * len(curve.levels) > _steps_by_fft(period):
        spectrum = np.fft.rfft(np.roll(curve.table(), int(curve.edges[0]) % period))[frequencies]
    else:
        spectrum = _spectrum_by_runs(curve, frequencies) / step.conjugate()
    scale = share / period * np.where(2 * frequencies == period, 1, 2) / step
    return scale * spectrum, EPSILON * log2(period) * curve.variation * np.abs(scale)


def _spectrum_by_runs(curve: Increments, frequencies: Integers) -> Complexes:
    """The numerators of the runs' geometric series, added up."""
    period = curve.span
    spectrum = np.empty(len(frequencies), dtype=np.complex128)
    rows = max(1, BLOCK_ELEMENTS // len(curve.levels))
    for start in range(0, len(frequencies), rows):
        block = frequencies[start : start + rows, None]
        firsts = np.exp(-1j * _angles(block * (curve.edges[:-1] % period), period))
        stretches = np.expm1(-1j * _angles(block * curve.lengths, period))
        spectrum[start : start + rows] = (curve.levels * firsts * stretches).sum(axis=1)
    return spectrum


def _steps_by_fft(period: int) -> float:
    return STEPS_PER_POINT * period if period <= MAX_FFT_POINTS else inf


def _angles(turns: Integers, period: int) -> Floats:
    """2π·turns/period, brought into [−π, π) while still exact."""
    return np.asarray(((turns + period // 2) % period - period // 2) * (2 * np.pi / period))
