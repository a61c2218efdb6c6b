"""The paper's exploration schedule ε(t): the share of samples that ignore what has been learnt so far."""

from typing import NamedTuple

import numpy as np

from fairshed.shapley.arrays import Floats


class Sigmoid(NamedTuple):
    gamma: float = 0.2  # the share of the budget at which exploring gives way
    beta: float = 0.075  # how gradually it does

    def exploration(self, progress: Floats) -> Floats:
        """ε at `progress` = t/N. It starts at 1 and falls to `floor`."""
        return 1 + self.floor - self._logistic(progress)

    @property
    def floor(self) -> float:
        """The paper's κ − 1."""
        return float(self._logistic(np.zeros(1))[0])

    def _logistic(self, progress: Floats) -> Floats:
        return np.asarray((1 + np.tanh((progress - self.gamma) / (2 * self.beta))) / 2)  # exp would overflow
