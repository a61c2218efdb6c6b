"""Time and memory of `exact` beside `adaptive`, on generated rosters.

python benchmarks/exact_scale.py
"""

import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from fairshed.shapley import ReserveGame, estimate

TOLERANCE_WH = 0.005  # 0.001 of a cent at 2.00 a kWh


def households(n, mean_wh=500):
    """Student's t with 3 degrees of freedom: heavy tails, and over a third of the homes over-deliver."""
    return np.rint(mean_wh + 1300 * np.random.default_rng(0).standard_t(3, n)).astype(np.int64)


def businesses(n):
    return np.rint(np.random.default_rng(0).normal(100_000, 300_000, n)).astype(np.int64)


def quarter(shortfalls):
    return ReserveGame(shortfalls, shortfalls.sum() // 4)


ROSTERS = {
    "10,000 homes": lambda: quarter(households(10_000)),
    "100,000 homes": lambda: quarter(households(100_000)),
    "1,000,000 homes": lambda: quarter(households(1_000_000)),
    "100,000 homes, no leeway": lambda: ReserveGame(households(100_000), 0),
    "100,000 homes, 1 Wh past the leeway": lambda: ReserveGame(
        households(100_000), households(100_000).sum() - 1
    ),
    "100,000 homes, mean shortfall 0": lambda: ReserveGame(households(100_000, mean_wh=0), 100_000),
    "5,000 homes and a 50 MWh factory": lambda: ReserveGame([*households(5_000), 50_000_000], 10_000),
    "30 businesses": lambda: quarter(businesses(30)),
    "60 businesses": lambda: quarter(businesses(60)),
    "2,000 businesses": lambda: quarter(businesses(2_000)),
}


def timed(game, method):
    wall, cpu = time.perf_counter(), time.process_time()
    result = estimate(game, method, tolerance=TOLERANCE_WH)
    return result, time.perf_counter() - wall, time.process_time() - cpu


def measure(name):
    """Runs in a process of its own, with `exact` first, so that the peak memory is that of `exact`."""
    game = ROSTERS[name]()
    exact, exact_wall, exact_cpu = timed(game, "exact")
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    estimate(quarter(households(2_000)), "adaptive", samples=1_000)  # compiling is not timed
    sampled, sampled_wall, sampled_cpu = timed(game, "adaptive")
    miss = np.sqrt(np.mean((sampled.values - exact.values) ** 2)) / np.abs(exact.values).mean()
    return (
        f"| {name} | {exact_wall:.2f} | {sampled_wall:.2f} | {exact_wall / sampled_wall:.1f} "
        f"| {exact_cpu / sampled_cpu:.1f} | {peak_mb:.0f} | {exact.error_bound:.1g} | {100 * miss:.2g}% |"
    )


def main():
    print(
        "| Roster | `exact`, s | `adaptive`, s | Ratio | Ratio of CPU time | Peak of `exact`, MB "
        "| Bound of `exact`, Wh | Error of `adaptive` |"
    )
    print("|---|" + "--:|" * 7)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        for row in pool.map(measure, ROSTERS):
            print(row, flush=True)


if __name__ == "__main__":
    main()
