"""`adaptive` beside shapiq's estimators on a reserve game of 100 players: at equal time, and as a black box.

python benchmarks/shapiq_peer.py

Run it where both are installed, on Python 3.12 or newer: pip install . shapiq xgboost-cpu lightgbm
"""

import os

for variable in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ[variable] = "1"  # both sides get one core; these are read on import

import time  # noqa: E402
import warnings  # noqa: E402
from importlib.metadata import version  # noqa: E402

import numpy as np  # noqa: E402
from shapiq import approximator  # noqa: E402

from fairshed.limits import MAX_SAMPLES  # noqa: E402
from fairshed.shapley import Game, ReserveGame, estimate  # noqa: E402

PLAYERS = 100
PEER_SEEDS = 3
BLACK_BOX_SEEDS = 20
# Name, options and budgets in evaluations. The budgets keep a run to a few seconds.
PEERS = [
    ("PermutationSamplingSV", {}, [10_000, 100_000]),
    ("StratifiedSamplingSV", {}, [30_000]),
    ("OwenSamplingSV", {}, [10_000]),
    ("SVARM", {}, [2_500]),
    ("UnbiasedKernelSHAP", {"pairing_trick": True}, [10_000]),
    ("KernelSHAP", {"pairing_trick": True}, [10_000]),
    ("LeverageSHAP", {}, [10_000, 100_000]),
    ("RegressionMSR", {"index": "SV"}, [2_500, 30_000]),
    ("OddSHAP", {}, [2_500, 10_000]),
]

SHORTFALLS = np.random.default_rng(0).integers(1, 1001, PLAYERS)
RESERVE = ReserveGame(SHORTFALLS, SHORTFALLS.sum() * 7 // 10)
TRUTH = estimate(RESERVE, "exact").values


def value(coalitions):
    return -np.maximum(0.0, np.atleast_2d(coalitions) @ SHORTFALLS - RESERVE.leeway)


def measured(run, seeds):
    """The RMS error as a share of the mean |φ|, and the CPU seconds of a run."""
    start = time.process_time()
    values = np.array([run(seed) for seed in range(seeds)])
    seconds = (time.process_time() - start) / seeds
    return np.sqrt(np.mean((values - TRUTH) ** 2)) / np.abs(TRUTH).mean(), seconds


def peer(name, options, budget, seeds=PEER_SEEDS):
    def run(seed):
        found = getattr(approximator, name)(PLAYERS, random_state=seed, **options).approximate(budget, value)
        return [found[(player,)] for player in range(PLAYERS)]

    return measured(run, seeds)


def ours(game, samples, seeds):
    return measured(lambda seed: estimate(game, samples=samples, seed=seed).values, seeds)


def main():
    warnings.simplefilter("ignore")
    ours(RESERVE, 100, 1)  # neither side's compiling and importing is timed
    for name, options, _ in PEERS[-2:]:
        peer(name, options, 2_500, seeds=1)
    seconds_per_sample = ours(RESERVE, 50_000, 3)[1] / 50_000

    print(f"shapiq {version('shapiq')}\n")
    print("| Estimator | Evaluations | CPU s | Error | `adaptive` in no more time: CPU s | Error ", end="")
    print("| Times smaller | `Game` with no more evaluations: error |\n|---|--:|--:|--:|--:|--:|--:|--:|")
    for name, options, budgets in PEERS:
        for budget in budgets:
            error, seconds = peer(name, options, budget)
            samples = int(np.clip(0.8 * seconds / seconds_per_sample, 20, MAX_SAMPLES))
            our_error, our_seconds = ours(RESERVE, samples, PEER_SEEDS)
            black_box_error, _ = ours(Game(PLAYERS, value), budget // (PLAYERS + 2), BLACK_BOX_SEEDS)
            print(
                f"| {name} | {budget:,} | {seconds:.2f} | {error:.1%} | {our_seconds:.2f} | {our_error:.4%} "
                f"| {error / our_error:,.0f} | {black_box_error:.2%} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
