import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fairshed.shapley import (
    BudgetError,
    Game,
    LoadFollowingGame,
    PiecewiseLinear,
    ReserveGame,
    SumGame,
    WorkLimitError,
    estimate,
    methods,
)
from tests.shapley.cases import GAME_KINDS, SAMPLING_METHODS, TIERS, Trials, small_game

ALL_METHODS = [*SAMPLING_METHODS, "exact", "auto"]


@pytest.mark.parametrize("kind", GAME_KINDS)
@pytest.mark.parametrize("method", SAMPLING_METHODS)
def test_every_method_finds_the_values_of_every_game_within_its_errors(method, kind):
    game, truth = small_game(kind)
    trials = Trials(game, truth, seeds=20, method=method, samples=400)
    assert trials.coverage >= 0.85
    assert 0.6 < np.sqrt(trials.mse / (trials.std_errors**2).mean()) < 1.4


@pytest.mark.parametrize("kind", GAME_KINDS)
@pytest.mark.parametrize("method", ALL_METHODS)
def test_the_axioms_that_a_customer_can_check_hold_exactly(method, kind):
    game, truth = small_game(kind)
    result = estimate(game, method, samples=100)
    assert result.values.sum() == pytest.approx(truth.sum(), rel=1e-12)
    assert result.values[2] == result.std_errors[2] == 0
    assert not np.signbit(result.values[2])
    if kind != "black box":
        assert result.values[0] == result.values[1]


@settings(max_examples=150)
@given(
    weights=st.lists(st.integers(-3, 3) | st.integers(-(10**12), 10**12), min_size=1, max_size=40),
    leeway=st.integers(-5, 20) | st.integers(0, 10**12),
    method=st.sampled_from(SAMPLING_METHODS),
    samples=st.integers(20, 300),
    seed=st.integers(0, 2**64 - 1),
)
def test_any_reserve_game_is_balanced_and_fair(weights, leeway, method, samples, seed):
    result = estimate(ReserveGame(weights, leeway), method, samples, seed)
    total = max(0, -leeway) - max(0, sum(weights) - leeway)
    assert result.values.sum() == pytest.approx(total, abs=1e-12 * sum(map(abs, weights)))
    assert np.isfinite(result.std_errors).all()
    value_of = {0: 0.0}
    assert all(
        value_of.setdefault(w, value) == value for w, value in zip(weights, result.values, strict=True)
    )


@pytest.mark.parametrize("method", ALL_METHODS)
def test_luxembourg_had_a_vote_in_1958_but_no_power(method):
    council = SumGame([4, 4, 4, 2, 2, 1], PiecewiseLinear([12], [0.1, 1.1], [0, 0]))
    assert estimate(council, method, samples=500).values[5] == 0


@pytest.mark.parametrize("method", ALL_METHODS)
@pytest.mark.parametrize(
    ("game", "expected"),
    [
        (ReserveGame([70], 50), [-20]),
        (Game(1, lambda coalitions: 3 + 2.0 * coalitions[:, 0]), [2]),
        (LoadFollowingGame([0, 4], [[4, 0]], [1]), [8]),
        (ReserveGame([0, 0, 0], 0), [0, 0, 0]),
        (ReserveGame([1, 2, 3], 6), [0, 0, 0]),
        (ReserveGame([9] * 200, 1000), [-4] * 200),
        (Game(3, lambda coalitions: coalitions @ [1.0, -2.0, 4.0]), [1, -2, 4]),
    ],
)
def test_where_nothing_is_uncertain_the_answer_is_exact(game, expected, method):
    result = estimate(game, method, samples=100)
    np.testing.assert_allclose(result.values, expected, atol=1e-12)
    assert not result.std_errors.any()


@pytest.mark.parametrize("method", SAMPLING_METHODS)
def test_the_seed_alone_decides_the_draws(method):
    game, _ = small_game("tiered")
    first, again, other = (
        estimate(game, method, 200, seed).values for seed in (2**64 - 1, 2**64 - 1, 2**32 - 1)
    )
    assert first.tolist() == again.tolist() != other.tolist()


@pytest.mark.parametrize("method", ["adaptive", "sigmoid"])
@pytest.mark.parametrize("setting", [{"gamma": 0.6}, {"beta": 1e-9}])
def test_gamma_and_beta_steer_the_sampling(method, setting):
    game = ReserveGame(np.arange(1, 60), 1200)
    assert (
        estimate(game, method, 1000, **setting).values.tolist()
        != estimate(game, method, 1000).values.tolist()
    )


def test_a_result_states_its_budget():
    rows = []
    game = Game(5, lambda coalitions: rows.append(len(coalitions)) or (coalitions @ np.arange(5)) ** 2)
    for method in SAMPLING_METHODS:
        rows.clear()
        result = estimate(game, method, samples=123)
        assert (result.method, result.samples, result.error_bound) == (method, 123, None)
        assert result.evaluations == sum(rows) - 2  # less nobody and everybody
        assert result.balance_residual != 0


def test_auto_is_exact_where_it_can_be_and_samples_elsewhere():
    game, truth = small_game("black box")
    exact = estimate(game, "auto")
    assert (exact.method, exact.samples) == ("exact", 0)
    assert np.abs(exact.values - truth).max() <= exact.error_bound < 1e-6
    large = Game(60, lambda coalitions: TIERS(coalitions @ np.arange(60)))
    assert estimate(large, "auto", samples=100).method == "adaptive"
    with pytest.raises(WorkLimitError):
        estimate(large, "exact")


@pytest.mark.parametrize("method", SAMPLING_METHODS)
def test_sampling_goes_on_until_every_error_is_under_the_target(method):
    game, _ = small_game("reserve")
    start = estimate(game, method, samples=200)
    target = start.std_errors.max() / 5
    result = estimate(game, method, samples=200, target_std_error=target)
    assert result.std_errors.max() <= target
    assert 200 < result.samples <= 200 * 128
    assert estimate(game, method, samples=200, target_std_error=6 * target).samples == 200


def test_a_target_out_of_reach_stops_at_the_cap():
    result = estimate(small_game("reserve")[0], target_std_error=1e-320)
    assert result.samples == 1_000_000


def test_a_target_out_of_reach_stops_at_the_work_limit(monkeypatch):
    monkeypatch.setattr(methods, "MAX_SAMPLING_STEPS", 10**6)
    assert 100 < estimate(small_game("reserve")[0], samples=100, target_std_error=1e-9).samples < 100_000


@pytest.mark.parametrize("method", SAMPLING_METHODS)
def test_hopeless_requests_are_refused_before_any_work(method):
    loads = LoadFollowingGame(np.ones(24), np.ones((100_000, 24)), np.zeros(100_000))
    for game in (loads, Game(100_000, pytest.fail)):
        with pytest.raises(WorkLimitError, match="100,000 players"):
            estimate(game, method)
    with pytest.raises(WorkLimitError, match=r"at most [\d,]+ samples fit"):
        estimate(ReserveGame(np.arange(300_000 if method == "adaptive" else 100_000), 5), method, 1_000_000)


@pytest.mark.parametrize("method", SAMPLING_METHODS)
def test_a_budget_too_small_has_its_own_error(method):
    with pytest.raises(BudgetError, match="at least 20 samples"):
        estimate(ReserveGame([1, 2], 1), method, samples=19)


@pytest.mark.parametrize(
    "argument",
    [
        {"method": "best"},
        {"samples": -1},
        {"samples": 100.5},
        {"samples": 1_000_001},
        {"seed": -1},
        {"seed": 2**64},
        {"seed": None},
        {"target_std_error": 0},
        {"target_std_error": np.nan},
        {"tolerance": "small"},
        {"gamma": 1.5},
        {"gamma": np.nan},
        {"beta": 0},
    ],
)
def test_a_bad_argument_is_named(argument):
    with pytest.raises(ValueError, match=f"^{next(iter(argument))} must be"):
        estimate(ReserveGame([1, 2], 1), **argument)


def test_what_is_not_a_game_or_a_function_is_refused():
    for attempt in (lambda: estimate([1, 2]), lambda: Game(2, None), lambda: SumGame([1], 3)):
        with pytest.raises(TypeError, match="must be a"):
            attempt()


def test_the_library_loads_nothing_of_kafka_or_sql():
    script = "import sys, fairshed.shapley; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert "fairshed.shapley" in loaded
    assert not loaded & {"aiokafka", "faust", "sqlalchemy", "sqlite3", "psycopg", "pydantic"}
