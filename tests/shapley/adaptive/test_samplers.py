import numpy as np
import pytest

from fairshed.shapley import Game, LoadFollowingGame, SumGame, estimate
from fairshed.shapley.adaptive import neighbours
from fairshed.shapley.adaptive.moments import merged, moments_of
from fairshed.shapley.adaptive.rounds import sampler_for
from fairshed.shapley.symmetry import classes_of
from tests.shapley import reference
from tests.shapley.cases import GAME_KINDS, TIERS, generated_loads, small_game


def sampler_of(game):
    return sampler_for(game, classes_of(game))


@pytest.mark.parametrize("window", [1, 2, 4, 9])
def test_each_window_is_an_unbiased_sample_of_its_strata(window):
    weights = [30, 30, 0, -30, 70, 100, 10, -60, 130]  # sums often land exactly on a break
    means = reference.stratum_means(9, reference.sum_value(weights, TIERS))
    sampler = sampler_of(SumGame(weights, TIERS))
    sampler.window = window
    for start in range(0, 9, window):
        sizes = range(start, min(start + window, 9))
        rows = sampler.draw(sizes, 40_000, np.random.SeedSequence(start))[:, sampler.classes.of_player]
        errors = rows.mean(axis=0) - means[:, sizes].mean(axis=1)
        assert (np.abs(errors) <= 4 * rows.std(axis=0) / np.sqrt(len(rows)) + 1e-9).all()


@pytest.mark.parametrize("kind", GAME_KINDS)
def test_more_draws_keep_the_earlier_ones(kind):
    sampler = sampler_of(small_game(kind)[0])
    few, more = (sampler.draw(range(7), count, np.random.SeedSequence(1)) for count in (5, 9))
    np.testing.assert_allclose(few, more[:5], rtol=1e-12)


@pytest.mark.parametrize("unit", [1, 0.1])
def test_schedules_run_side_by_side_agree_with_single_ones_on_every_tie(unit):
    target, profiles, max_delays = generated_loads(400, 8, seed=3)  # more loads than there are columns
    game = LoadFollowingGame(target * unit, profiles * unit, max_delays)
    places = np.random.default_rng(0).permuted(np.tile(np.arange(400), (4, 1)), axis=1)
    sizes = np.array([[0], [127], [200], [399]])
    smaller, larger = places < sizes, places <= sizes
    plain = sampler_of(Game(400, game.value))
    expected = (plain.marginals(smaller, larger) + plain.marginals(~larger, ~smaller)) / 2
    np.testing.assert_allclose(sampler_of(game).marginals(smaller, larger), expected, atol=1e-8)


def test_a_value_function_gets_bounded_batches_and_may_overwrite_them(monkeypatch):
    game, _ = small_game("black box")
    expected = estimate(game, samples=200).values
    monkeypatch.setattr(neighbours, "MAX_CELLS_PER_CALL", 500)
    cells = []

    def value(coalitions):
        values = game.value(coalitions)
        cells.append(coalitions.size)
        coalitions[:] = False
        return values

    assert estimate(Game(7, value), samples=200).values.tolist() == expected.tolist()
    assert max(cells) <= 500


def test_moments_merged_from_batches_are_those_of_all_rows():
    rows, sizes = np.random.default_rng(0).normal(1e6, 1, (30, 3)), np.array([1, 4, 2])
    moments = merged(moments_of(rows[:1], sizes), moments_of(rows[1:], sizes), sizes)
    np.testing.assert_allclose(moments.means, rows.mean(axis=0))
    np.testing.assert_allclose(moments.squares / 29, rows.var(axis=0, ddof=1))
    np.testing.assert_allclose(moments.products / 29, np.cov(rows.T) @ sizes)
