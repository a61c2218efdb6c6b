"""Time and memory of `adaptive` as the roster grows tenfold.

python benchmarks/estimator_scale.py
"""

import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from fairshed.shapley import ReserveGame, estimate

# Equal shortfalls share their work, so the second roster, in which hardly any are equal, is the worst case.
ROSTERS = {
    "homes": (1300, [1_000, 10_000, 100_000, 1_000_000]),
    "all different": (10**8, [1_000, 10_000, 100_000]),
}


def reserve_game(n, scale_wh):
    """Student's t with 3 degrees of freedom: heavy tails, and over a third over-deliver."""
    shortfalls = np.rint(scale_wh * (0.4 + np.random.default_rng(0).standard_t(3, n)))
    return ReserveGame(shortfalls, shortfalls.sum() // 4)


def peak_mb():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def measure(n, scale_wh):
    """Runs in a process of its own, so that the peak memory is this roster's."""
    estimate(reserve_game(100, scale_wh), samples=20)  # loading the kernels is not timed
    game, runs = reserve_game(n, scale_wh), []
    for seed in range(1 if n > 100_000 else 3):
        wall, cpu = time.perf_counter(), time.process_time()
        result = estimate(game, seed=seed)
        runs.append((time.perf_counter() - wall, time.process_time() - cpu))
    std_error = np.sqrt(np.mean(result.std_errors**2)) / np.abs(result.values).mean()
    return *np.min(runs, axis=0), peak_mb(), std_error


def in_new_process(*arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(measure, *arguments).result()


def main():
    in_new_process(10, 1300)  # compiles, so that no peak below is the compiler's
    print("| Roster | Participants | Seconds | Growth | CPU seconds | Growth | Peak, MB | Standard error |")
    print("|---|--:|--:|--:|--:|--:|--:|--:|")
    for name, (scale_wh, sizes) in ROSTERS.items():
        before = None
        for n in sizes:
            wall, cpu, megabytes, std_error = in_new_process(n, scale_wh)
            growth = (f"{wall / before[0]:.1f}×", f"{cpu / before[1]:.1f}×") if before else ("", "")
            print(
                f"| {name} | {n:,} | {wall:.3f} | {growth[0]} | {cpu:.3f} | {growth[1]} "
                f"| {megabytes:.0f} | {100 * std_error:.2g}% |",
                flush=True,
            )
            before = wall, cpu


if __name__ == "__main__":
    main()
