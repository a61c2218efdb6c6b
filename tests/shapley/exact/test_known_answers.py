"""Games whose values were published, or computed elsewhere."""

import csv
import json
from decimal import Decimal

import numpy as np
import pytest

from fairshed.shapley import LoadFollowingGame, ReserveGame, SumGame
from fairshed.shapley.exact import exact_values


def assert_exact(game, expected):
    values = exact_values(game).values
    assert np.abs(values - expected).max() <= 1e-6 * np.abs(expected).mean()


def case(shared_data, name):
    return json.loads((shared_data / "cases" / f"{name}.json").read_text())


def test_the_published_bankruptcy_and_voting_games(shared_data):
    kinds = {
        "max(0, sum - threshold)": lambda threshold: lambda sums: np.maximum(0, sums - threshold),
        "sum >= threshold": lambda threshold: lambda sums: sums >= threshold,
    }
    games = [game for game in case(shared_data, "published-games") if game["kind"] in kinds]
    assert len(games) == 6
    for game in games:
        assert_exact(SumGame(game["weights"], kinds[game["kind"]](game["threshold"])), game["shapley"])


@pytest.mark.parametrize("name", ["reserve-20", "reserve-500"])
def test_the_reserve_cases(shared_data, name):
    given = case(shared_data, name)
    assert_exact(ReserveGame(given["shortfalls"], given["leeway"]), given["shapley"])
    assert_exact(
        SumGame(given["shortfalls"], lambda s: -np.maximum(0, s - given["leeway"])), given["shapley"]
    )


def test_ten_real_loads(shared_data):
    given = case(shared_data, "load-following-10")
    assert_exact(LoadFollowingGame(given["target"], given["profiles"], given["max_delays"]), given["shapley"])


def test_537_swiss_households_are_within_a_thousandth_of_a_centime(shared_data):
    folder = shared_data / "cases" / "swiss"
    event = json.loads((folder / "events.jsonl").read_text().splitlines()[0], parse_float=Decimal)
    rows = list(csv.DictReader((folder / "expected.csv").read_text().splitlines()))
    pledged_kwh = sum(participant["pledged_kwh"] for participant in event["participants"])
    leeway_wh = int(1000 * (pledged_kwh - event["program"]["committed_kwh"]))
    centimes_per_wh = float(event["program"]["penalty_per_kwh"]) / 10

    game = ReserveGame([int(1000 * Decimal(row["shortfall_kwh"])) for row in rows], leeway_wh)
    centimes = centimes_per_wh * exact_values(game, 0.001 / centimes_per_wh).values
    assert np.abs(centimes - [100 * float(row["shapley_value"]) for row in rows]).max() <= 0.001
