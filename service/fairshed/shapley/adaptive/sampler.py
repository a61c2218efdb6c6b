"""What the adaptive method needs from a game."""

from abc import ABC, abstractmethod

import numpy as np

from fairshed.shapley.arrays import Floats
from fairshed.shapley.symmetry import Classes

MAX_BATCH_CELLS = 2**20  # bounds the arrays of one batch


class Sampler(ABC):
    """Turns one shuffle into a marginal contribution for every player."""

    classes: Classes
    steps_per_draw: int
    evaluations_per_draw: int
    draws_per_batch: int
    samples_per_draw = 1
    window = 1  # a draw averages over this many neighbouring coalition sizes
    thread_safe = False

    @abstractmethod
    def draw(self, sizes: range, count: int, seed: np.random.SeedSequence) -> Floats:
        """`count` rows, each an independent, unbiased estimate of every class's mean marginal over `sizes`.

        A larger count keeps the rows of a smaller one.
        """

    def surprises(self) -> Floats:
        """How far one rare coalition could move each class's marginal; 0 where the game does not tell."""
        return np.zeros(len(self.classes.sizes))
