"""The ways to divide a player's samples among the strata."""

from typing import Literal, NamedTuple

import numpy as np

from fairshed.shapley.arrays import Floats, Integers
from fairshed.shapley.rounding import apportion
from fairshed.shapley.schedule import Sigmoid

Allocation = Literal["sigmoid", "step", "line", "equal", "random", "ideal"]

FIRST_VISITS = 2  # a deviation needs two samples
# With fewer samples than this to a stratum, neighbouring sizes share one. Learning needs more: a stratum
# whose first samples happen to agree is hardly visited again, which biases its mean and hides its variance.
SAMPLES_PER_STRATUM = 5
SAMPLES_PER_LEARNT_STRATUM = 100
FEW_STRATA = 25  # so many are kept apart even while learning
MAX_STRATA = 2_000


class Plan(NamedTuple):
    edges: Integers  # stratum s holds the coalition sizes from edges[s] up to edges[s + 1]
    quotas: Integers  # samples per stratum that are fixed in advance; one row, or one per player
    exploration: Floats  # ε at each step, for the samples that are left


def plan(allocation: Allocation, n: int, samples: int, sigmoid: Sigmoid, deviations: Floats | None) -> Plan:
    progress = np.arange(samples) / samples
    if allocation == "ideal":
        if deviations is None or samples < FIRST_VISITS * n:
            raise ValueError(f"the ideal allocation needs true deviations and {FIRST_VISITS * n} samples")
        quotas = np.array([apportion(samples, row, at_least=FIRST_VISITS) for row in deviations])
        return Plan(np.arange(n + 1), quotas, progress)

    strata = 1 if allocation == "random" else min(n, samples // SAMPLES_PER_STRATUM, MAX_STRATA)
    if allocation != "equal":
        strata = min(strata, max(FEW_STRATA, samples // SAMPLES_PER_LEARNT_STRATUM))
    edges = np.arange(strata + 1) * n // strata
    if allocation in ("random", "equal"):
        return Plan(edges, apportion(samples, np.diff(edges) / n, at_least=FIRST_VISITS)[None], progress)
    exploration = {
        "sigmoid": sigmoid.exploration(progress),
        "step": np.where(progress < sigmoid.gamma, 1.0, sigmoid.floor),
        "line": 1 - progress,
    }[allocation]
    return Plan(edges, np.full((1, strata), FIRST_VISITS), exploration)
