"""The paper's second study: 500 deferrable loads follow a target over 24 hours."""

from typing import NamedTuple

import numpy as np

from fairshed.shapley import LoadFollowingGame
from fairshed.shapley.paper.sampling import sample_strata
from fairshed.study.strata import Moments

LOADS = 500
HOURS = 24
CHARGER_W = 3_600.0


class LoadFollowingStudy(NamedTuple):
    game: LoadFollowingGame
    sampled: Moments
    """The strata of one typical load."""


def generated_game(seed: int) -> LoadFollowingGame:
    """Cars plugged in at work, and appliances through the day. The target peaks with the sun."""
    rng = np.random.default_rng(seed)
    profiles = np.zeros((LOADS, HOURS))
    for profile in profiles:
        if rng.random() < 0.5:
            start, power_w, hours = rng.normal(7, 2), CHARGER_W, rng.uniform(1, 4)
        else:
            start, power_w, hours = rng.uniform(0, 21), rng.uniform(500, 2_000), rng.uniform(0.5, 3)
        hours_since_start = np.arange(HOURS) - max(0, int(start))
        profile[:] = np.rint(power_w * np.clip(hours - hours_since_start, 0, 1) * (hours_since_start >= 0))
    max_delays = np.where(rng.random(LOADS) < 0.75, rng.integers(1, 15, LOADS), 0)
    shape = 1 + 0.6 * np.cos(2 * np.pi * (np.arange(HOURS) - 13) / HOURS)
    return LoadFollowingGame(np.rint(shape / shape.sum() * profiles.sum()), profiles, max_delays)


def study_load_following(samples_per_stratum: int, seed: int) -> LoadFollowingStudy:
    game = generated_game(seed)
    deferrable = np.flatnonzero(game.max_delays > 0)
    by_energy = deferrable[np.argsort(game.profiles[deferrable].sum(axis=1), kind="stable")]
    typical = int(by_energy[len(by_energy) // 2])
    strata = sample_strata(game, "equal", samples_per_stratum * LOADS, seed, players=[typical])
    return LoadFollowingStudy(game, Moments(strata.means, strata.deviations))
