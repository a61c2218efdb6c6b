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
    draws_per_batch: int  # from the game's shape alone, so that other numbers keep the same draws
    samples_per_draw = 1
    window = 1  # a draw averages over this many neighbouring coalition sizes
    thread_safe = False
    shows_nulls = True  # whether the game's inputs tell who is null

    @abstractmethod
    def draw(self, sizes: range, count: int, seed: np.random.SeedSequence) -> Floats:
        """`count` rows, each an independent, unbiased estimate of every class's mean marginal over `sizes`.

        A larger count keeps the rows of a smaller one.
        """

    def surprises(self) -> Floats:
        """What one rare shuffle could add to each class's marginals; 0 where the game does not tell."""
        return np.zeros(len(self.classes.sizes))
