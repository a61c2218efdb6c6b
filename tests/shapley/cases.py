"""Games with known answers, and the measures by which estimates of them are judged."""

import csv
import json

import numpy as np

from fairshed.shapley import Game, LoadFollowingGame, PiecewiseLinear, ReserveGame, SumGame, estimate
from tests.shapley import reference

SAMPLING_METHODS = ["adaptive", "sigmoid", "equal", "random"]
GAME_KINDS = ["reserve", "tiered", "any f", "real weights", "black box", "load following"]

# In every small game, players 0 and 1 are identical and player 2 is null.
WEIGHTS = [40, 40, 0, -25, 90, 13, 61]
TIERS = PiecewiseLinear([30, 100, 160], [5, 5, 300, 90], [0, -1, -2, 0.5])
LOADS = (
    [9, 14, 20, 22, 15, 8],
    [
        [5, 3, 0, 0, 0, 0],
        [5, 3, 0, 0, 0, 0],
        [0, 0, 0, 0, 0, 0],
        [8, 8, 8, 0, 0, 0],
        [0, 9, 0, 4, 0, 0],
        [2, 2, 2, 2, 2, 2],
        [12, 0, 0, 0, 0, 0],
    ],
    [4, 9, 1, 3, 1, 0, 5],  # 4 and 9 are the same limit: there is room for only 4
)


def small_game(kind):
    """A game of seven players, and its Shapley values."""
    if kind == "load following":
        return LoadFollowingGame(*LOADS), reference.shapley_values(7, reference.load_value(*LOADS))
    weights = [weight / 1.7 for weight in WEIGHTS] if kind == "real weights" else WEIGHTS
    f = {"reserve": lambda x: -max(0, x - 120), "any f": lambda x: np.tanh(x / 80)}.get(kind, TIERS)
    truth = reference.shapley_values(7, reference.sum_value(weights, f))
    if kind == "reserve":
        return ReserveGame(weights, 120), truth
    if kind == "black box":
        return Game(7, lambda coalitions: f(coalitions @ weights)), truth
    return SumGame(weights, f), truth


def generated_loads(n, steps, seed):
    random = np.random.default_rng(seed)
    starts = random.integers(0, steps // 2, (n, 1))
    running = (np.arange(steps) >= starts) & (np.arange(steps) < starts + random.integers(1, 4, (n, 1)))
    profiles = running * random.integers(-1, 6, (n, steps))  # small numbers, so that delays often tie
    return np.full(steps, profiles.sum() // steps), profiles, random.integers(0, steps, n)


def shared_case(shared_data, name):
    return json.loads((shared_data / "cases" / f"{name}.json").read_text())


def shared_reserve_game(shared_data, name):
    if name != "swiss":
        case = shared_case(shared_data, name)
        return ReserveGame(case["shortfalls"], case["leeway"]), np.array(case["shapley"])
    folder = shared_data / "cases" / "swiss"
    rows = list(csv.DictReader((folder / "expected.csv").read_text().splitlines()))
    event = json.loads((folder / "events.jsonl").read_text().splitlines()[0])
    leeway_kwh = (
        sum(each["pledged_kwh"] for each in event["participants"]) - event["program"]["committed_kwh"]
    )
    game = ReserveGame([round(1000 * float(row["shortfall_kwh"])) for row in rows], round(1000 * leeway_kwh))
    per_wh = float(event["program"]["penalty_per_kwh"]) / 1000
    return game, np.array([float(row["shapley_value"]) / per_wh for row in rows])


class Trials:
    """Estimates under seeds 0, 1, …, one a row."""

    def __init__(self, game, truth, seeds, method="adaptive", samples=5000):
        results = [estimate(game, method, samples, seed) for seed in range(seeds)]
        self.errors = np.array([result.values for result in results]) - truth
        self.std_errors = np.array([result.std_errors for result in results])
        self.mse = (self.errors**2).mean()
        self.relative_error = np.sqrt(self.mse) / np.abs(truth).mean()
        self.coverage = (np.abs(self.errors) <= 1.96 * self.std_errors + 1e-12)[:, truth != 0].mean()
