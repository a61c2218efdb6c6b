import math

import numpy as np
import pytest

from fairshed.shapley import Game, ReserveGame, SumGame
from fairshed.shapley.paper.allocation import plan
from fairshed.shapley.paper.sampling import sample_strata
from fairshed.shapley.schedule import Sigmoid
from tests.shapley import reference
from tests.shapley.cases import TIERS, WEIGHTS, shared_case, shared_reserve_game

ALLOCATIONS = ["sigmoid", "step", "line", "equal", "random"]


def test_the_allocations_rank_as_in_the_papers_table(shared_data):
    game, truth = shared_reserve_game(shared_data, "reserve-20")
    deviations = np.array(shared_case(shared_data, "reserve-20")["stratum_sd"])
    ideal_mse = (deviations.mean(axis=1) ** 2).mean() / 5000
    ratio = {}
    for allocation, seeds in {"ideal": 80, "sigmoid": 80, "equal": 20, "random": 20}.items():
        runs = [
            sample_strata(game, allocation, 5000, seed, true_deviations=deviations) for seed in range(seeds)
        ]
        ratio[allocation] = np.mean([(run.values - truth) ** 2 for run in runs]) / ideal_mse
        reported = np.mean([run.variances for run in runs]) / ideal_mse
        assert reported == pytest.approx(ratio[allocation], rel=0.25)
    assert ratio["ideal"] == pytest.approx(1, rel=0.15)
    assert ratio["ideal"] < ratio["sigmoid"] <= 1.805 < ratio["equal"] < ratio["random"]


def test_each_stratum_has_its_true_mean_and_deviation():
    strata = sample_strata(SumGame(WEIGHTS, TIERS), "equal", 140_000, seed=0)
    value = reference.sum_value(WEIGHTS, TIERS)
    marginals = [[reference.stratum_marginals(7, value, i, size) for size in range(7)] for i in range(7)]
    means, deviations = (
        np.array([[f(each) for each in row] for row in marginals]) for f in (np.mean, np.std)
    )
    assert (strata.counts == 20_000).all()
    assert (np.abs(strata.means - means) <= 4 * deviations / math.sqrt(20_000) + 1e-9).all()
    np.testing.assert_allclose(strata.deviations, deviations, rtol=0.05, atol=1e-9)


@pytest.mark.parametrize("allocation", ALLOCATIONS)
def test_a_players_samples_are_the_same_alone_and_through_a_black_box(allocation):
    game = SumGame(WEIGHTS, TIERS)
    compiled = sample_strata(game, allocation, 300, seed=5)
    alone = sample_strata(Game(7, game.value), allocation, 300, seed=5, players=[6, 3])
    assert alone.counts.tolist() == compiled.counts[[6, 3]].tolist()
    np.testing.assert_allclose(alone.values, compiled.values[[6, 3]])


@pytest.mark.parametrize("allocation", ALLOCATIONS)
def test_with_fewer_samples_than_players_every_band_is_still_visited_twice(allocation):
    strata = sample_strata(ReserveGame(range(1000), 400_000), allocation, 100, seed=0, players=[5, 999])
    assert (strata.edges[0], strata.edges[-1]) == (0, 1000)
    assert strata.counts.min() >= 2
    assert strata.counts.sum(axis=1).tolist() == [100, 100]


def test_the_schedules_follow_their_formulas():
    kappa = 1 + 1 / (1 + math.exp(0.2 / 0.075))
    expected = {
        "sigmoid": [kappa - 1 / (1 + math.exp(-(t - 0.2 * 100) / (0.075 * 100))) for t in range(100)],
        "step": [1] * 20 + [kappa - 1] * 80,
        "line": [1 - t / 100 for t in range(100)],
    }
    for allocation, exploration in expected.items():
        np.testing.assert_allclose(plan(allocation, 5, 100, Sigmoid(), None).exploration, exploration)
