import numpy as np
import pytest

from fairshed.shapley import Game, LoadFollowingGame, PiecewiseLinear, ReserveGame, SumGame, estimate
from fairshed.shapley.adaptive.rounds import band_edges
from tests.shapley import reference
from tests.shapley.cases import Trials, shared_case, shared_reserve_game

RANDOM = np.random.default_rng(7)
POSITIVE = RANDOM.integers(1, 40, 60).tolist()
MIXED = np.rint(RANDOM.standard_t(2.5, 60) * 12 + 8).astype(int).tolist()
HEAVY = np.ceil(RANDOM.pareto(0.9, 60) * 3).astype(int).tolist()
HARD_GAMES = {
    "barely past the leeway": ReserveGame(POSITIVE, sum(POSITIVE) - 12),
    "barely past, with mixed signs": ReserveGame(MIXED, sum(MIXED) - 1),
    "no penalty, but some coalitions have one": ReserveGame(MIXED, sum(MIXED) + 20),
    "no leeway": ReserveGame(MIXED, 0),
    "heavy tails": ReserveGame(HEAVY, sum(HEAVY) * 3 // 4),
    "one giant": ReserveGame([5000, *POSITIVE], 5300),
    "a jump": SumGame(MIXED, PiecewiseLinear([sum(MIXED) // 2], [0, 100], [0, 0])),
    "three players": ReserveGame([100, 200, 300], 200),
}


def test_the_error_on_reserve_20_is_far_below_that_of_the_ideal_allocation(shared_data):
    trials = Trials(*shared_reserve_game(shared_data, "reserve-20"), seeds=100)
    assert trials.mse <= 0.10
    assert 0.90 <= trials.coverage <= 0.99


@pytest.mark.parametrize(("name", "limit"), [("reserve-500", 0.0025), ("swiss", 0.008)])
def test_hundreds_of_participants_get_small_and_honest_errors(shared_data, name, limit):
    trials = Trials(*shared_reserve_game(shared_data, name), seeds=40)
    assert trials.relative_error <= limit
    assert 0.90 <= trials.coverage <= 0.99


@pytest.mark.parametrize("name", HARD_GAMES)
def test_errors_stay_honest_on_hard_games(name):
    game = HARD_GAMES[name]
    truth = reference.whole_sum_shapley_values(game.weights.tolist(), game.f)
    assert 0.90 <= Trials(game, truth, seeds=100, samples=2000).coverage <= 0.99


def test_an_event_too_rare_to_be_drawn_is_not_called_impossible():
    game = ReserveGame(MIXED, sum(weight for weight in MIXED if weight > 0) - 1)
    result = estimate(game)
    assert not result.values.any()
    assert (result.std_errors[game.weights != 0] > 0).all()


def test_a_small_player_that_never_tipped_the_scale_has_an_error_all_the_same():
    result = estimate(
        SumGame([1, *range(100_000, 130_000, 1000)], lambda sums: sums >= 1_700_500), samples=500
    )
    assert result.values[0] == 0 < result.std_errors[0]


@pytest.mark.parametrize(
    ("game", "expected"),
    [(ReserveGame([70, 20], 50), [-30, -10]), (ReserveGame(range(10, 510), 129_745), [-0.01] * 500)],
    ids=["two players", "only the full coalition is past the leeway"],
)
def test_strata_that_cannot_vary_give_the_exact_values(game, expected):
    result = estimate(game)
    np.testing.assert_allclose(result.values, expected)
    assert result.std_errors.max() < 1e-15


def test_the_published_airport_game_is_matched_within_the_standard_errors(shared_data):
    case = next(case for case in shared_case(shared_data, "published-games") if case["kind"] == "max")
    runways = np.array(case["weights"], dtype=np.int8)
    game = Game(100, lambda coalitions: (coalitions * runways).max(axis=1))
    trials = Trials(game, np.array(case["shapley"]), seeds=20)
    assert 0.90 <= trials.coverage <= 0.99
    assert trials.relative_error < 0.015


def test_ten_real_loads_get_honest_errors(shared_data):
    case = shared_case(shared_data, "load-following-10")
    game = LoadFollowingGame(case["target"], case["profiles"], case["max_delays"])
    assert 0.90 <= Trials(game, np.array(case["shapley"]), seeds=40).coverage <= 0.99


def test_500_real_loads_are_within_a_fifth_of_a_percent_on_a_third_of_the_budget(shared_data):
    case = shared_case(shared_data, "load-following-500")
    game = LoadFollowingGame(case["target"], case["profiles"], case["max_delays"])
    values = np.array([estimate(game, samples=1600, seed=seed).values for seed in range(3)])
    assert np.sqrt(values.var(axis=0, ddof=1).mean()) <= 0.002 * np.abs(values).mean()


def test_samples_go_where_the_marginals_vary():
    sizes, weights = [], np.array(POSITIVE)

    def value(coalitions):
        sizes.append(coalitions.sum(axis=1))
        return np.maximum(0, coalitions @ weights - 0.8 * weights.sum())

    estimate(Game(60, value))
    assert (np.abs(np.concatenate(sizes) - 48) <= 6).mean() > 0.6  # an even split gives 0.22


@pytest.mark.parametrize("change", ["by 1 Wh", "to another's", "to 0"])
def test_correcting_one_shortfall_moves_the_others_far_less_than_a_new_seed(change):
    shortfalls = np.random.default_rng(0).integers(-900, 3000, 2000)
    shortfalls[:2] = 2, 3
    corrected = shortfalls.copy()
    corrected[0] = {"by 1 Wh": 1, "to another's": 3, "to 0": 0}[change]
    before, reseeded = (estimate(ReserveGame(shortfalls, 1_500_000), seed=seed).values for seed in (0, 1))
    after = estimate(ReserveGame(corrected, 1_500_000), seed=0).values
    assert np.linalg.norm((after - before)[1:]) < 0.1 * np.linalg.norm(reseeded - before)


@pytest.mark.parametrize(("n", "window"), [(1, 1), (20, 17), (41, 1), (537, 92), (10**6, 4000)])
@pytest.mark.parametrize("most", [1, 7, 40])
def test_bands_hold_every_size_once_in_whole_windows(n, window, most):
    edges = band_edges(n, window, most)
    assert (edges[0], edges[-1]) == (0, n)
    assert len(edges) - 1 <= most
    assert (np.diff(edges) > 0).all()
    assert not (edges[:-1] % window).any()
