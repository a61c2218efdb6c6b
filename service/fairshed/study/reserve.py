"""The paper's first study: 20 participants provide reserve, few enough to know the true values."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fairshed.shapley import ReserveGame, estimate
from fairshed.shapley.arrays import Floats
from fairshed.shapley.paper.allocation import Allocation
from fairshed.shapley.paper.sampling import Strata, sample_strata
from fairshed.study.strata import Moments, true_moments

# The paper does not give its inputs. These are of its kind: up to 1 kWh each, with 70% of the sum as leeway.
SHORTFALLS_WH = (
    *(625, 897, 776, 225, 300, 874, 5, 821, 797, 468),
    *(303, 278, 255, 445, 505, 553, 996, 793, 622, 989),
)
LEEWAY_WH = 8069
SHOWN_PLAYER = 2  # 776 Wh; the paper shows those from 0.7 to 0.8 kWh

PAPER_SAMPLES = 5_000
PAPER_ERRORS = {"random": 26.3084, "equal": 4.6521, "sigmoid": 1.8050, "ideal": 1.0}
SAMPLE_SIZES = (250, 500, 1_000, 2_000, PAPER_SAMPLES, 10_000)
ALLOCATIONS: tuple[Allocation, ...] = ("random", "equal", "line", "step", "sigmoid", "ideal")
METHODS = (*ALLOCATIONS, "adaptive")


@dataclass(frozen=True)
class ReserveStudy:
    truth: Moments
    estimates: dict[tuple[str, int], Floats]
    """By method and sample size: one row per run. Only `adaptive` is balanced."""
    learnt: Strata
    """What the first run of `sigmoid` found, at the paper's sample size."""

    @property
    def values(self) -> Floats:
        return np.asarray(self.truth.means.mean(axis=1))

    def squared_errors(self, method: str, samples: int) -> Floats:
        """Each run's mean over the players, in units of the ideal allocation's variance."""
        squares = (self.estimates[method, samples] - self.values) ** 2
        return np.asarray(squares.mean(axis=1) / self.ideal_variance(samples))

    def variance(self, method: str, samples: int) -> float:
        return float(self.estimates[method, samples].var(axis=0, ddof=1).mean())

    def ideal_variance(self, samples: int) -> float:
        return self.truth.unit_variances()["ideal"] / samples

    def regret(self, method: str, samples: int) -> float:
        return self.variance(method, samples) - self.ideal_variance(samples)


def study_reserve(runs: int, seed: int, after_run: Callable[[], None]) -> ReserveStudy:
    game = ReserveGame(SHORTFALLS_WH, LEEWAY_WH)
    truth = true_moments(game)
    estimates = {(method, size): np.empty((runs, game.n)) for method in METHODS for size in SAMPLE_SIZES}
    seeds = np.random.default_rng(seed).integers(2**63, size=runs).tolist()
    for run, run_seed in enumerate(seeds):
        for size in SAMPLE_SIZES:
            for allocation in ALLOCATIONS:
                deviations = truth.deviations if allocation == "ideal" else None
                strata = sample_strata(game, allocation, size, run_seed, true_deviations=deviations)
                estimates[allocation, size][run] = strata.values
            estimates["adaptive", size][run] = estimate(game, "adaptive", size, run_seed).values
        after_run()
    return ReserveStudy(truth, estimates, sample_strata(game, "sigmoid", PAPER_SAMPLES, seeds[0]))
