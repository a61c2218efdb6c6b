import pickle

import numpy as np
import pytest

from fairshed.shapley import Game, LoadFollowingGame, ReserveGame, SumGame, estimate
from tests.shapley import reference
from tests.shapley.cases import SAMPLING_METHODS, generated_loads, shared_case, small_game


def test_the_reserve_penalty_starts_past_the_leeway():
    coalitions = [[0, 0, 0], [0, 1, 0], [1, 1, 0], [1, 1, 1]]
    assert ReserveGame([100, 200, -30], 200).value(coalitions).tolist() == [0, 0, -100, -70]


def test_whole_weights_reach_f_as_integers():
    table = np.array([0.0, 1.0, 4.0, 9.0])
    assert estimate(SumGame([1.0, 2.0], lambda sums: table[sums]), samples=100).values.tolist() == [3, 6]


def test_a_game_keeps_its_own_copy_of_the_inputs():
    shortfalls = np.array([5, 7])
    game = ReserveGame(shortfalls, 0)
    shortfalls[0] = 100
    assert game.value([[True, True]]) == -12


@pytest.mark.parametrize("kind", ["reserve", "tiered", "load following"])
def test_a_game_can_be_sent_to_another_process(kind):
    game, _ = small_game(kind)
    coalitions = np.tri(7, dtype=bool)
    assert pickle.loads(pickle.dumps(game)).value(coalitions).tolist() == game.value(coalitions).tolist()


@pytest.mark.parametrize("seed", range(10))
def test_load_following_takes_the_greedy_schedule_with_its_tie_rules(seed):
    inputs = [array.tolist() for array in generated_loads(25, 6, seed)]
    game, value = LoadFollowingGame(*inputs), reference.load_value(*inputs)
    coalitions = np.random.default_rng(seed).random((10, 25)) < 0.6
    np.testing.assert_allclose(game.value(coalitions), [value(np.flatnonzero(row)) for row in coalitions])
    delays, load = reference.greedy_schedule(*inputs, range(25))
    assert game.schedule().delays.tolist() == [delays[player] for player in range(25)]
    assert game.schedule().load.tolist() == load


def test_no_delay_pushes_energy_past_the_last_step():
    assert LoadFollowingGame([0, 0, 0], [[0, 5, 1]], [2]).schedule().load.tolist() == [0, 5, 1]


@pytest.mark.parametrize("name", ["load-following-10", "load-following-500"])
def test_real_loads_have_the_value_of_the_plain_schedule(shared_data, name):
    case = shared_case(shared_data, name)
    inputs = case["target"], case["profiles"], case["max_delays"]
    game = LoadFollowingGame(*inputs)
    assert game.value(np.ones((1, game.n)))[0] == pytest.approx(reference.load_value(*inputs)(range(game.n)))


@pytest.mark.parametrize(
    ("kind", "arguments", "message"),
    [
        (ReserveGame, ([], 0), "number of players must be an integer from 1"),
        (ReserveGame, ([1, np.nan], 0), r"shortfalls\[1\] is nan"),
        (ReserveGame, ([1, None], 0), r"shortfalls\[1\] is nan"),
        (ReserveGame, ([1, 0.5], 0), r"shortfalls\[1\] is 0.5, but must be whole"),
        (ReserveGame, ([10**400], 0), "shortfalls must hold real numbers"),
        (ReserveGame, ([[1, 2]], 0), "shortfalls must be a flat list"),
        (ReserveGame, ([1], np.inf), "leeway is inf"),
        (ReserveGame, ([1], [1, 2]), "leeway must be one number"),
        (SumGame, (["a"], abs), "weights must hold real numbers"),
        (SumGame, ([1j], abs), "weights must hold real numbers"),
        (Game, (2.5, len), "number of players"),
        (LoadFollowingGame, ([1, 1], [[1, 1], [1]], [0, 0]), "profiles must hold .* rows of equal length"),
        (LoadFollowingGame, ([1, 1], [[1, 1, 1]], [0]), r"shape \(1, 2\), not \(1, 3\)"),
        (LoadFollowingGame, ([1, 1], [[1, np.nan]], [0]), r"profiles\[0\]\[1\] is nan"),
        (LoadFollowingGame, ([1, 1], [[1, 1]], [-1]), r"max_delays\[0\] is negative"),
        (LoadFollowingGame, ([], [[]], [0]), "at least one step"),
        (LoadFollowingGame, ([1], [], []), "number of players"),
    ],
)
def test_a_bad_game_is_refused_with_the_cause_and_the_place(kind, arguments, message):
    with pytest.raises(ValueError, match=message):
        kind(*arguments)


@pytest.mark.parametrize("method", [*SAMPLING_METHODS, "exact"])
@pytest.mark.parametrize(
    ("game", "message"),
    [
        (Game(3, lambda coalitions: 1.0), "must return shape"),
        (Game(3, lambda coalitions: coalitions.sum(axis=1, keepdims=True)), "must return shape"),
        (Game(3, lambda coalitions: np.where(coalitions.sum(axis=1) == 2, np.nan, 1)), "returned nan"),
        (Game(3, lambda coalitions: ["a"] * len(coalitions)), "must return real numbers"),
        (SumGame([1, 2, 3], np.sum), "f must return shape"),
        (SumGame([1, 2, 3], lambda sums: sums * 1e200), "must stay finite and within"),
    ],
)
def test_a_value_function_that_returns_the_wrong_thing_is_named(game, message, method):
    with pytest.raises(ValueError, match=message):
        estimate(game, method, samples=100)
