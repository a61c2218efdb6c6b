import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fairshed.shapley import Game, LoadFollowingGame, PiecewiseLinear, ReserveGame, SumGame
from fairshed.shapley.errors import WorkLimitError
from fairshed.shapley.exact import exact_values, fourier, halves, increments
from tests.shapley.exact.oracle import by_counting, by_orders, curves, penalty


def households(n, seed=0):
    return np.rint(500 + 1300 * np.random.default_rng(seed).standard_t(3, n)).astype(np.int64)


@pytest.mark.parametrize("n", [1, 2, 6])
def test_any_small_game_gets_the_mean_marginal_over_all_orders(n):
    table = np.random.default_rng(n).normal(size=1 << n)
    result = exact_values(Game(n, lambda members: table[members @ (1 << np.arange(n))]))
    expected = by_orders(n, lambda members: table[sum(1 << player for player in members)])
    assert np.abs(result.values - expected).max() <= result.error_bound < 1e-13
    assert result.evaluations == 1 << n


def test_a_player_who_never_matters_gets_exactly_zero():
    assert exact_values(Game(9, lambda members: 0.1 + np.sqrt(members[:, 1:].sum(axis=1)))).values[0] == 0


def test_a_few_players_may_have_fractional_weights():
    weights = [0.25, 1.5, 0, 2.75, 1.5]
    expected = by_orders(5, lambda members: sum(weights[player] for player in members) ** 2)
    assert exact_values(SumGame(weights, np.square)).values == pytest.approx(expected, abs=1e-12)


@settings(max_examples=60)
@given(st.data(), st.sampled_from([1, 7, 1000]), st.booleans(), st.sampled_from([None, 1e-3]))
def test_a_sum_game_past_enumeration_is_within_its_bound_and_tolerance(data, unit, tabulated, tolerance):
    weight = st.sampled_from([-5, -1, 1, 2, 3, 11, 60])
    weights = [unit * w for w in [0, *data.draw(st.lists(weight, min_size=23, max_size=60))]]
    f = data.draw(curves(weights))
    result = exact_values(SumGame(weights, (lambda sums: f(sums)) if tabulated else f), tolerance)
    expected = by_counting(weights, f)
    # The oracle rounds too, which shows where the curve is a straight line and the bound nearly 0.
    assert np.abs(result.values - expected).max() <= result.error_bound + 1e-14 * np.abs(expected).max()
    assert result.error_bound <= (tolerance or max(1e-6 * np.abs(expected).mean(), 1e-9 * unit))
    assert result.values[0] == 0
    assert len(set(zip(weights, result.values, strict=True))) == len(set(weights))


@given(st.data(), st.lists(st.integers(-(10**10), 10**10).filter(bool), min_size=2, max_size=9))
def test_meeting_in_the_middle_agrees_with_counting(data, weights):
    f = data.draw(curves(weights))
    curve = increments.from_pieces(f, 1, sum(w for w in weights if w < 0), sum(w for w in weights if w > 0))
    values = halves.values(np.array(weights), curve)
    assert np.abs(values - by_counting(weights, f)).max() <= halves.error_bound(len(weights), curve)


def test_thirty_businesses_with_megawatt_hours_in_wh():
    weights = np.repeat([412_307, -95_411, 2_730_019, 660_001, 18_000_503], 6)
    result = exact_values(ReserveGame(weights, 40_000_000), 1e-4)
    assert np.abs(result.values - by_counting(weights, penalty(40_000_000))).max() <= result.error_bound


@pytest.mark.parametrize("f", [lambda s: np.sqrt(np.abs(s)), lambda s: -0.3 * np.maximum(0, s - 200)])
def test_any_function_of_the_sum_is_tabulated(f):
    weights = [7] * 120 + [-3] * 80 + [2] * 50
    result, expected = exact_values(SumGame(weights, f)), by_counting(weights, f)
    assert np.abs(result.values - expected).max() <= result.error_bound <= 1e-6 * np.abs(expected).mean()


def test_a_total_one_wh_past_the_leeway_is_shared_equally_by_20000_homes():
    shortfalls = np.abs(households(20_000)) + 1
    result = exact_values(ReserveGame(shortfalls, shortfalls.sum() - 1))
    assert np.abs(result.values + 1 / 20_000).max() <= result.error_bound <= 1e-6 / 20_000


def test_a_major_voter_among_100000_minor_ones_gets_its_share_of_the_places():
    # The major one decides the vote if 20,001 to 50,000 of the others came first.
    result = exact_values(SumGame([30_000] + [1] * 100_000, lambda votes: votes > 50_000))
    assert abs(result.values[0] - 30_000 / 100_001) <= result.error_bound <= 1e-10


def test_one_factory_among_thousands_of_homes_leaves_each_home_half_its_shortfall():
    # A home pays in full if the factory came first. The homes alone never use up the leeway, nor offset it.
    homes = households(5_000)
    result = exact_values(ReserveGame([*homes, 10**9], 10**8), 5e-3)
    assert np.abs(result.values[:-1] + homes / 2).max() <= result.error_bound


def test_a_game_and_its_dual_get_the_same_values_for_households():
    # v*(S) = v(all) − v(all ∖ S) has the same Shapley values, yet swaps the two ends of the integral.
    shortfalls = households(3_000)
    total = int(shortfalls.sum())
    direct = exact_values(ReserveGame(shortfalls, 2_000), 1e-4)
    dual = exact_values(
        SumGame(shortfalls, PiecewiseLinear([total - 2_000], [0, 2_000 - total], [-1, 0])), 1e-4
    )
    assert np.abs(direct.values - dual.values).max() <= direct.error_bound + dual.error_bound
    assert direct.values.sum() == pytest.approx(2_000 - total, abs=1e-6)


def test_the_thread_count_changes_no_digit(monkeypatch):
    game = ReserveGame(households(20_000) * 3 + np.arange(20_000) % 3, 0)
    results = []
    for threads in "1", "3":
        monkeypatch.setenv("NUMBA_NUM_THREADS", threads)
        results.append(exact_values(game, 1e-2).values)
    assert np.array_equal(*results)


def never(members):
    raise AssertionError("a refused game must not be evaluated")


@pytest.mark.parametrize(
    ("game", "tolerance", "cause"),
    [
        (Game(23, never), None, "up to 22 players"),
        (SumGame(np.arange(30) + 0.5, never), None, "whole-number weights"),
        (SumGame(10**7 + np.arange(30), never), None, "give f as a PiecewiseLinear"),
        (ReserveGame(households(100) * 10**5 + np.arange(100), 0), None, "past the work limit"),
        (ReserveGame(households(100) * 10**10 + np.arange(100), 0), None, "past the work limit"),
        (LoadFollowingGame(np.ones(2000), np.ones((22, 2000)), [1000] * 22), None, "too many schedules"),
        (ReserveGame(households(100), 0), 1e-15, "finer than floating point"),
        (ReserveGame(households(5), 0), 1e-15, "finer than floating point"),
    ],
)
def test_a_refusal_names_its_cause_and_comes_before_the_work(game, tolerance, cause, monkeypatch):
    monkeypatch.setattr(fourier.Plan, "run", never)
    with pytest.raises(WorkLimitError, match=cause):
        exact_values(game, tolerance)


@pytest.mark.parametrize("tolerance", [0, -1, float("nan")])
def test_a_tolerance_must_be_positive(tolerance):
    with pytest.raises(ValueError, match="tolerance must be positive"):
        exact_values(ReserveGame([1, 2], 0), tolerance)
