"""The Fourier method itself, also on games that `exact_values` would simply enumerate."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import assume, given, reject, settings
from hypothesis import strategies as st

from fairshed.shapley import PiecewiseLinear, SumGame
from fairshed.shapley.exact import dense, exact_values, fourier, increments, sparse
from fairshed.shapley.exact.decay import Decay
from fairshed.shapley.exact.quadrature import gauss_legendre, rule_for
from fairshed.shapley.exact.windows import sum_windows
from tests.shapley.exact.oracle import by_counting, curves, penalty

ORDINARY = st.integers(-300, 900)
HEAVY_TAILED = st.builds(lambda digit, power: digit * 7**power, st.integers(-9, 9), st.integers(0, 4))
TIED = st.sampled_from([0, 500, 500, -500, 1000, 1])


def by_fourier(weights, f, tolerance):
    weights = np.array(weights)
    active = weights[weights != 0]
    curve = increments.from_pieces(f, 1, int(active[active < 0].sum()), int(active[active > 0].sum()))
    if len(curve.levels) == 1:
        reject()  # a straight line never gets here
    values = np.zeros(len(weights))
    values[weights != 0], bound = fourier.Plan(active, curve, tolerance).run()
    return values, bound


@settings(max_examples=200)
@given(st.data(), st.sampled_from([ORDINARY, HEAVY_TAILED, TIED]), st.sampled_from([10, 1e-3, 1e-13]))
def test_it_agrees_with_enumeration_to_within_its_bound(data, weight, tolerance):
    weights = data.draw(st.lists(weight, min_size=1, max_size=13))
    weights += data.draw(st.lists(st.integers(-(10**9), 10**9), max_size=2))
    assume(any(weights) and np.count_nonzero(weights) > 2)
    f = data.draw(curves(weights))
    values, bound = by_fourier(weights, f, tolerance)
    enumerated = exact_values(SumGame(weights, f))
    assert np.abs(values - enumerated.values).max() <= bound + enumerated.error_bound
    assert bound <= max(tolerance, 1e-10 * (np.abs(weights).sum() + 5000))


@settings(max_examples=25)
@given(st.data(), st.integers(0, 10**6), st.sampled_from([1, 1e-3, 1e-12]))
def test_dropped_nodes_and_frequencies_stay_within_the_bound(data, seed, tolerance):
    rng = np.random.default_rng(seed)
    weights = rng.choice(rng.choice([-6, -3, -1, 1, 2, 3, 4, 6, 9], 3), 220).tolist()
    weights += data.draw(st.lists(st.sampled_from([1, 40, -150, 10**7, -(10**6)]), max_size=2))
    f = data.draw(curves(weights))
    values, bound = by_fourier(weights, f, tolerance)
    assert np.abs(values - by_counting(weights, f)).max() <= bound


@pytest.mark.parametrize("factory", [[], [10**7]])
def test_one_roster_takes_both_paths_and_comes_out_right(factory, monkeypatch):
    calls = Counter()
    for module, name in (dense, "expected_marginals"), (sparse, "summed_marginals"):
        real = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *args, n=name, real=real: calls.update([n]) or real(*args))
    weights = [5] * 130 + [-4] * 90 + [1] * 60 + factory
    f = PiecewiseLinear([0, 150], [0, 0, -400], [0, -1, 0.5])
    values, bound = by_fourier(weights, f, 1e-4)
    assert set(calls) == {"expected_marginals", "summed_marginals"}
    assert np.abs(values - by_counting(weights, f)).max() <= bound <= 1e-4


def test_a_circle_of_many_rows_comes_out_right():
    weights = np.random.default_rng(3).integers(-30_000, 90_000, 12).tolist()
    values, bound = by_fourier(weights, penalty(200_000), 1e-5)
    assert np.abs(values - by_counting(weights, penalty(200_000))).max() <= bound <= 1e-5


def test_the_nodes_integrate_powers_up_to_twice_their_number():
    chances, shares = gauss_legendre(600)
    powers = np.array([0, 1, 17, 1199])
    assert (shares * chances ** powers[:, None]).sum(axis=1) == pytest.approx(1 / (powers + 1), rel=1e-12)


@pytest.mark.parametrize("tolerance", [1e-2, 1e-6, 1e-10])
def test_the_quadrature_bound_holds_for_the_worst_possible_strata(tolerance):
    n = 900
    chances, shares, bound = rule_for(n, 1.0, tolerance)
    strata = np.ones((len(chances), 1))
    for _ in range(n - 1):
        strata = np.pad(strata, [(0, 0), (0, 1)]) + chances[:, None] * -np.diff(strata, prepend=0, append=0)
    worst = np.abs(shares @ strata - 1 / n).sum()
    assert len(chances) < n / 4
    assert worst <= bound <= tolerance


def test_a_window_misses_no_more_than_it_is_allowed():
    weights = np.array([3] * 300 + [-7] * 100 + [90] * 4)
    chances = np.array([1e-4, 0.03, 0.45, 0.999])
    for t, low, high in zip(chances, *sum_windows(weights, chances, 1e-6), strict=True):
        sums = np.arange(-700, 1261)
        chance = (sums == 0).astype(float)
        for weight in weights:
            chance = (1 - t) * chance + t * np.roll(chance, weight)
        assert 0 < chance[(sums < low) | (sums > high)].sum() <= 1e-6 * t * (1 - t)


@pytest.mark.parametrize("period", [640, 5 << 14])
def test_no_frequency_that_survives_is_dropped(period):
    weights = np.array([100] * 150 + [-250] * 50 + [7] * 5)  # nearly a lattice, so the decay has many dips
    frequencies = np.arange(1, period // 2 + 1)
    decay = (1 - np.cos(2 * np.pi / period * frequencies[:, None] * weights)).sum(axis=1) - 2
    kept, floors = Decay(weights).below(40, period)
    assert set(frequencies[decay < 40]) <= set(kept)
    assert np.all(floors <= decay[kept - 1])
    assert 0 < len(kept) < len(frequencies) / 3
