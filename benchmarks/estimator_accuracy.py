"""Error, bias and coverage of every sampling method on every kind of game, and how far off pro rata is.

python benchmarks/estimator_accuracy.py

The reference cases join in when FAIRSHED_TEST_DATA names their folder.
"""

import csv
import json
import os
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fairshed.shapley import Game, LoadFollowingGame, PiecewiseLinear, ReserveGame, SumGame, estimate

SAMPLES = 5000


class Case(NamedTuple):
    name: str
    game: Game
    truth: np.ndarray
    pro_rata_key: np.ndarray
    adaptive_seeds: int
    paper_seeds: int  # fewer: these cost more, and their errors are independent between players


class Row(NamedTuple):
    mse: float
    cpu_seconds: float


def solved(name, game, key, adaptive_seeds=100, paper_seeds=10):
    return Case(name, game, estimate(game, "exact").values, key, adaptive_seeds, paper_seeds)


def airport():
    """A runway's cost is that of the longest plane. Each stretch is shared evenly by those who need it."""
    lengths = np.repeat(np.arange(1, 11, dtype=np.int8), [8, 12, 6, 14, 8, 9, 13, 10, 10, 10])
    truth = np.cumsum([1 / (lengths >= length).sum() for length in range(1, 11)])[lengths - 1]
    game = Game(100, lambda coalitions: (coalitions * lengths).max(axis=1))
    return Case("airport, 100 (`Game`)", game, truth, lengths, 30, 5)


def generated_cases():
    random = np.random.default_rng(0)
    homes = np.rint(500 + 1300 * random.standard_t(3, 100)).astype(np.int64)
    sites = random.integers(1, 1000, 100)
    total = homes.sum()
    tiers = PiecewiseLinear([total // 4, total // 2, total * 3 // 4], [1e5, 1e5, 5e4, 0], [0, -1, -1, 0])
    yield solved("tiered, 100", SumGame(homes, tiers), homes)
    yield solved("smooth f, 20", SumGame(sites[:20], lambda sums: np.tanh(sums / 4000)), sites[:20], 100, 6)
    yield solved("barely past the leeway, 100", ReserveGame(sites, sites.sum() - 100), sites)
    yield solved("barely past, mixed signs, 100", ReserveGame(homes, total - 1), homes)
    giants = np.ceil(100 * random.pareto(1.1, 100)).astype(np.int64)
    yield solved("Pareto tails, 100", ReserveGame(giants, giants.sum() * 3 // 4), giants)
    yield airport()


def reference_cases(folder):
    for name, seeds in (("reserve-20", (300, 50)), ("reserve-500", (100, 3))):
        case = json.loads((folder / f"{name}.json").read_text())
        game = ReserveGame(case["shortfalls"], case["leeway"])
        yield Case(name, game, np.array(case["shapley"]), game.weights, *seeds)

    rows = list(csv.DictReader((folder / "swiss" / "expected.csv").read_text().splitlines()))
    event = json.loads((folder / "swiss" / "events.jsonl").read_text().splitlines()[0])
    program = event["program"]
    leeway_kwh = sum(each["pledged_kwh"] for each in event["participants"]) - program["committed_kwh"]
    game = ReserveGame([round(1000 * float(row["shortfall_kwh"])) for row in rows], round(1000 * leeway_kwh))
    truth = np.array([float(row["shapley_value"]) for row in rows]) * 1000 / float(program["penalty_per_kwh"])
    yield Case("swiss", game, truth, game.weights, 100, 3)

    case = json.loads((folder / "load-following-10.json").read_text())
    game = LoadFollowingGame(case["target"], case["profiles"], case["max_delays"])
    yield Case("load-following-10", game, np.array(case["shapley"]), game.profiles.sum(axis=1), 100, 10)


def percent_of(errors, truth):
    return f"{100 * np.sqrt(np.mean(errors**2)) / np.abs(truth).mean():.3g}%"


def study(case, method):
    seeds = case.adaptive_seeds if method == "adaptive" else case.paper_seeds
    estimate(case.game, method, 20)  # compiling is not timed
    start = time.process_time()
    results = [estimate(case.game, method, SAMPLES, seed) for seed in range(seeds)]
    cpu_seconds = (time.process_time() - start) / seeds
    errors = np.array([result.values for result in results]) - case.truth
    std_errors = np.array([result.std_errors for result in results])
    coverage = np.mean(np.abs(errors) <= 1.96 * std_errors + 1e-9 * np.abs(case.truth).mean())
    chance = errors.std(axis=0, ddof=1) / np.sqrt(seeds)
    print(
        f"| {case.name} | `{method}` | {seeds} | {percent_of(errors, case.truth)} "
        f"| {percent_of(errors.mean(axis=0), case.truth)} | {percent_of(chance, case.truth)} "
        f"| {coverage:.1%} | {1000 * cpu_seconds:,.0f} |",
        flush=True,
    )
    return Row(np.mean(errors**2), cpu_seconds)


def main():
    cases = list(generated_cases())
    if folder := os.environ.get("FAIRSHED_TEST_DATA"):
        cases = [*reference_cases(Path(folder) / "cases"), *cases]
    else:
        print("FAIRSHED_TEST_DATA is not set: generated games only.\n")

    print("| Game | Method | Seeds | Error | Bias | Bias by chance | Coverage | CPU, ms |")
    print("|---|---|--:|--:|--:|--:|--:|--:|")
    methods = ("adaptive", "sigmoid", "equal", "random")
    rows = {(case.name, method): study(case, method) for case in cases for method in methods}

    print("\n| Game | Error of pro rata | Times that of `adaptive` | MSE of `adaptive` ", end="")
    print("| MSE × time, `sigmoid` over `adaptive` |\n|---|--:|--:|--:|--:|")
    for case in cases:
        misses = case.truth.sum() * case.pro_rata_key / case.pro_rata_key.sum() - case.truth
        adaptive, sigmoid = rows[case.name, "adaptive"], rows[case.name, "sigmoid"]
        print(
            f"| {case.name} | {percent_of(misses, case.truth)} "
            f"| {np.sqrt(np.mean(misses**2) / adaptive.mse):,.0f} | {adaptive.mse:.2g} "
            f"| {sigmoid.mse * sigmoid.cpu_seconds / (adaptive.mse * adaptive.cpu_seconds):,.0f} |"
        )


if __name__ == "__main__":
    main()
