"""Error of `adaptive` on 500 loads over 24 hours, and its speed on one core and on two.

python benchmarks/load_following.py

The loads are real when FAIRSHED_TEST_DATA names the folder of reference cases, and generated otherwise.
"""

import json
import os
import time
from pathlib import Path

import numpy as np

from fairshed.shapley import LoadFollowingGame, estimate

SEEDS = 10
TIMED_SEEDS = 4


def loads():
    if folder := os.environ.get("FAIRSHED_TEST_DATA"):
        case = json.loads((Path(folder) / "cases" / "load-following-500.json").read_text())
        return "load-following-500", LoadFollowingGame(case["target"], case["profiles"], case["max_delays"])
    random, hours = np.random.default_rng(0), np.arange(24)
    starts, lengths = random.integers(0, 12, (500, 1)), random.integers(1, 6, (500, 1))
    profiles = ((hours >= starts) & (hours < starts + lengths)) * random.integers(100, 3600, (500, 1))
    target = np.rint(profiles.sum() / 24 * (1 - np.cos(2 * np.pi * hours / 24) / 3))
    return "500 generated loads", LoadFollowingGame(target, profiles, random.integers(0, 13, 500))


def timed(game, seed, threads):
    os.environ["NUMBA_NUM_THREADS"] = str(threads)
    start = time.perf_counter()
    result = estimate(game, seed=seed)
    return result, time.perf_counter() - start


def main():
    name, game = loads()
    estimate(game, samples=20)  # compiling is not timed
    results, one_core, two_cores = [], [], []
    for seed in range(SEEDS):
        result, seconds = timed(game, seed, threads=2)
        results.append(result)
        if seed < TIMED_SEEDS:
            alone, seconds_alone = timed(game, seed, threads=1)
            if not np.array_equal(alone.values, result.values):
                raise SystemExit("the thread count changed the values")
            one_core.append(seconds_alone)
            two_cores.append(seconds)

    values = np.array([result.values for result in results])
    std_errors = np.array([result.std_errors for result in results])
    mean, scale = values.mean(axis=0), np.abs(values).mean()
    # With no exact answer at this size, each seed is held against the mean of the others.
    coverage = np.mean(np.abs(values - mean) * np.sqrt(SEEDS / (SEEDS - 1)) <= 1.96 * std_errors)
    spread = np.sqrt(values.var(axis=0, ddof=1).mean())
    energy = game.profiles.sum(axis=1)
    pro_rata_misses = mean.sum() * energy / energy.sum() - mean
    print(f"| {name}, 5,000 samples | |\n|---|--:|")
    print(f"| Error, from the spread of {SEEDS} seeds | {spread / scale:.3%} |")
    print(f"| Reported standard error | {np.sqrt(np.mean(std_errors**2)) / scale:.3%} |")
    print(f"| Coverage | {coverage:.1%} |")
    print(f"| Error of pro rata by energy | {np.sqrt(np.mean(pro_rata_misses**2)) / scale:.1%} |")
    print(f"| One core, s | {np.median(one_core):.2f} |")
    print(f"| Two cores, s | {np.median(two_cores):.2f} |")
    print(f"| Speed-up | {np.median(one_core) / np.median(two_cores):.2f}× |")


if __name__ == "__main__":
    main()
