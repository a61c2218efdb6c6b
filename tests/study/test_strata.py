import json
from itertools import combinations

import numpy as np
import pytest

from fairshed.shapley import ReserveGame
from fairshed.study.load_following import study_load_following
from fairshed.study.reserve import LEEWAY_WH, SHORTFALLS_WH
from fairshed.study.strata import Moments, true_moments


def test_the_moments_are_those_of_every_coalition_of_each_size():
    shortfalls, leeway = [5, -2, 9, 4, 7], 8
    moments = true_moments(ReserveGame(shortfalls, leeway))
    for player, own in enumerate(shortfalls):
        others = shortfalls[:player] + shortfalls[player + 1 :]
        for size in range(5):
            sums = np.array([sum(members) for members in combinations(others, size)])
            added = np.maximum(0, sums - leeway) - np.maximum(0, sums + own - leeway)
            assert moments.means[player, size] == pytest.approx(added.mean())
            assert moments.deviations[player, size] == pytest.approx(added.std())


def test_the_variance_formulas_on_two_strata():
    moments = Moments(means=np.array([[0.0, 4.0]]), deviations=np.array([[1.0, 3.0]]))
    assert moments.unit_variances() == {"random": 9, "equal": 5, "ideal": 4}
    assert moments.benefit_ratio() == 1 + np.var([1, 3]) / np.mean([1, 3]) ** 2


def test_the_study_has_the_strata_that_were_computed_elsewhere(shared_data):
    case = json.loads((shared_data / "cases" / "reserve-20.json").read_text())
    moments = true_moments(ReserveGame(SHORTFALLS_WH, LEEWAY_WH))
    assert moments.means == pytest.approx(np.array(case["stratum_mean"]), abs=1e-6)
    assert moments.deviations == pytest.approx(np.array(case["stratum_sd"]), abs=1e-4)


def test_scheduling_follows_the_target_and_every_size_is_a_stratum():
    game, sampled = study_load_following(samples_per_stratum=10, seed=0)
    unscheduled, scheduled = game.profiles.sum(axis=0), game.schedule().load
    assert game.profiles.shape == (500, 24)
    assert sampled.means.shape == (1, 500)
    assert scheduled.sum() == unscheduled.sum()
    assert np.linalg.norm(scheduled - game.target) < np.linalg.norm(unscheduled - game.target) / 4
