"""Cooperative games: a number of players, and the value of every coalition of them."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fairshed.shapley import greedy
from fairshed.shapley.arrays import (
    MAX_EXACT_INTEGER,
    Booleans,
    Floats,
    Integers,
    finite_array,
    whole_array,
    whole_number,
)
from fairshed.shapley.curve import PiecewiseLinear

MAX_PLAYERS = 10_000_000
MAX_VALUE = 1e140  # its square, summed over players and samples, is still a float


class Game:
    """Any game: `value` maps a (k, n) bool array, one coalition a row, to k floats."""

    def __init__(self, n: int, value: Callable[[Booleans], ArrayLike]) -> None:
        self.n = whole_number("the number of players", n, 1, MAX_PLAYERS)
        if not callable(value):
            raise TypeError(f"value must be a function of a (k, n) bool array, not {value!r}")
        self._value = value

    def value(self, coalitions: ArrayLike) -> Floats:
        """The value of each row of a (k, n) bool array."""
        members = np.asarray(coalitions, dtype=np.bool_)
        if members.ndim != 2 or members.shape[1] != self.n:
            raise ValueError(f"coalitions must have shape (k, {self.n}), not {members.shape}")
        return _one_each("the value function", self._value(members), len(members))


class SumGame(Game):
    """v(S) = f(Σ weights), where f maps an array to an array. A `PiecewiseLinear` f is the fastest."""

    def __init__(self, weights: ArrayLike, f: Callable[[NDArray[Any]], ArrayLike]) -> None:
        real = finite_array("weights", weights, 1)
        super().__init__(len(real), self._value_of_members)
        if not callable(f):
            raise TypeError(f"f must be a function of an array, not {f!r}")
        whole = np.all(real == np.rint(real)) and np.abs(real).sum() <= MAX_EXACT_INTEGER
        self.weights: NDArray[Any] = whole_array("weights", real) if whole else real
        self.f = f

    def value_of_sums(self, sums: NDArray[Any]) -> Floats:
        """f, checked, at sums of any shape. f itself sees a flat array of the weights' type."""
        flat = sums.astype(self.weights.dtype).ravel()
        return _one_each("f", self.f(flat), len(flat)).reshape(sums.shape)

    def _value_of_members(self, members: Booleans) -> Floats:
        return self.value_of_sums(np.einsum("kn,n->k", members, self.weights))


class ReserveGame(SumGame):
    """v(S) = −max(0, Σ shortfalls − leeway), in whole Wh."""

    def __init__(self, shortfalls: ArrayLike, leeway: int) -> None:
        self.leeway = int(whole_array("leeway", leeway, 0))
        penalty = PiecewiseLinear([self.leeway], [0, self.leeway], [0, -1])
        super().__init__(whole_array("shortfalls", shortfalls), penalty)


class Schedule(NamedTuple):
    delays: Integers
    """Steps by which each player's load is delayed."""
    load: Floats
    """The sum of the delayed loads at each step."""


class LoadFollowingGame(Game):
    """v(S) = (‖y‖² − ‖y − s‖²)/T, for the target y and the greedy schedule s of the coalition's loads."""

    def __init__(self, target: ArrayLike, profiles: ArrayLike, max_delays: ArrayLike) -> None:
        self.target = finite_array("target", target, 1)
        self.max_delays = whole_array("max_delays", max_delays)
        super().__init__(len(self.max_delays), self._value_of_members)
        self.profiles = finite_array("profiles", profiles, 2)
        if len(self.target) == 0:
            raise ValueError("target must have at least one step")
        if self.profiles.shape != (self.n, len(self.target)):
            raise ValueError(
                f"{self.n} max_delays and a target of {len(self.target)} steps need profiles of shape "
                f"{self.n, len(self.target)}, not {self.profiles.shape}"
            )
        if self.max_delays.min() < 0:
            raise ValueError(f"max_delays[{self.max_delays.argmin()}] is negative: {self.max_delays.min()}")
        self.loads, self.greedy_order = greedy.in_greedy_order(self.target, self.profiles, self.max_delays)

    def schedule(self) -> Schedule:
        """The greedy schedule of all players."""
        gaps, ordered_delays = self._run(np.ones((1, self.n), dtype=np.bool_))
        delays = np.empty(self.n, dtype=np.int64)
        delays[self.greedy_order] = ordered_delays
        return Schedule(delays, self.target - gaps[0])

    def _value_of_members(self, members: Booleans) -> Floats:
        gaps, _ = self._run(members)
        return np.asarray(((self.target - gaps) * (self.target + gaps)).mean(axis=1))

    def _run(self, members: Booleans) -> tuple[Floats, Integers]:
        gaps = np.tile(self.target, (len(members), 1))
        delays = np.zeros(self.n, dtype=np.int64)
        greedy.gaps_left(self.loads, np.ascontiguousarray(members[:, self.greedy_order]), gaps, delays)
        return gaps, delays


def _one_each(source: str, returned: ArrayLike, count: int) -> Floats:
    try:
        values = np.array(returned, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{source} must return real numbers: {error}") from None
    if values.shape != (count,):
        raise ValueError(f"{source} must return shape ({count},) for {count} inputs, not {values.shape}")
    wrong = ~(np.abs(values) <= MAX_VALUE)
    if wrong.any():
        raise ValueError(
            f"{source} returned {values[wrong][0]}, but must stay finite and within ±{MAX_VALUE:g}"
        )
    return values
