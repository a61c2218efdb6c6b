"""Sum games with a piecewise linear f: each shuffle is tried at every insertion point of a window.

With P[j] the sum of the first j players of a shuffle, a player of weight w who comes later has the marginal
f(P[j] + w) − f(P[j]) at size j, and one who comes earlier has f(P[j + 1]) − f(P[j + 1] − w). Summed over a
window of about √n sizes, both are piecewise linear in w, so one sweep over the sorted weights serves all.
"""

import math

import numpy as np
from numpy.typing import NDArray

from fairshed.shapley.adaptive.sampler import MAX_BATCH_CELLS, Sampler
from fairshed.shapley.arrays import Floats, Integers
from fairshed.shapley.compiled import kernel
from fairshed.shapley.curve import PiecewiseLinear
from fairshed.shapley.games import SumGame
from fairshed.shapley.pieces import Pieces, count_below, piece_at, pieces_of, rise
from fairshed.shapley.splitmix import below, branch
from fairshed.shapley.symmetry import Classes

MIN_WINDOW = 8
STEPS_PER_BATCH = 20_000_000


class WindowSampler(Sampler):
    thread_safe = True

    def __init__(self, game: SumGame, curve: PiecewiseLinear, classes: Classes) -> None:
        self.classes = classes
        self.window = min(game.n, max(MIN_WINDOW, math.isqrt(game.n)))
        self.steps_per_draw = 5 * game.n + 10 * self.window * len(curve.breaks)
        self.evaluations_per_draw = game.n * self.window
        self.draws_per_batch = max(
            2, min(MAX_BATCH_CELLS // len(classes.sizes), STEPS_PER_BATCH // (5 * game.n))
        )
        self._curve = pieces_of(curve)
        self._weights = np.unique(game.weights).astype(np.float64)
        self._players = classes.of_player.astype(np.int32)

    def draw(self, sizes: range, count: int, seed: np.random.SeedSequence) -> Floats:
        rows = np.empty((count, len(self._weights)))
        key = seed.generate_state(1, np.uint64)[0]
        _draw(
            self._curve, self._weights, self.classes.sizes, self._players.copy(),
            sizes.start, sizes.stop, self.window, key, rows,
        )  # fmt: skip
        return rows

    def surprises(self) -> Floats:
        curve, totals = self._curve, self._weights * self.classes.sizes
        starts = curve.starts[:-1]
        lowest, highest = totals[totals < 0].sum(), totals[totals > 0].sum()
        reachable = (lowest < starts) & (starts <= highest)
        if not reachable.any() or len(self._players) <= 2:  # then each stratum has one marginal
            return super().surprises()
        overshoot = np.minimum(starts - lowest, highest - starts)[reachable].max()
        kink, jump = np.abs(curve.kinks[reachable]).max(), np.abs(curve.jumps[reachable]).max()
        return np.asarray(jump + kink * np.minimum(np.abs(self._weights), overshoot))


@kernel
def _draw(
    curve: Pieces,
    weights: Floats,
    class_sizes: Integers,
    players: NDArray[np.int32],
    lowest_size: int,
    stop_size: int,
    window: int,
    key: np.uint64,
    rows: Floats,
) -> None:
    """Fill `rows`. `players` holds each player's class, and is shuffled in place."""
    n, classes = len(players), len(weights)
    negated = np.empty(classes)
    total = 0.0
    for group in range(classes):
        negated[group] = -weights[classes - 1 - group]
        total += weights[group] * class_sizes[group]
    joining, leaving, slopes = np.empty(classes), np.empty(classes), np.empty(classes)
    walk, pieces = np.empty(window + 1), np.empty(window + 1, dtype=np.int64)
    drawn = np.empty(classes, dtype=np.int32)

    for index in range(len(rows)):
        row, row_key = rows[index], branch(key, index)
        start = (lowest_size + below(row_key, n, stop_size - lowest_size)) // window * window
        width = min(window, n - start)
        # Shuffle only the window and the smaller of the two sides; the rest is the other side.
        side_is_earlier = start <= n - start - width
        shuffled = width + min(start, n - start - width)
        for place in range(shuffled):
            other = place + below(row_key, place, n - place)
            players[place], players[other] = players[other], players[place]
        for group in range(classes):
            drawn[group] = 0
        side_sum = window_sum = 0.0
        for group in players[width:shuffled]:
            drawn[group] += 1
            side_sum += weights[group]
        for group in players[:width]:
            window_sum += weights[group]

        walk[0] = side_sum if side_is_earlier else total - side_sum - window_sum
        for place in range(width):
            walk[place + 1] = walk[place] + weights[players[place]]
        for place in range(width + 1):
            pieces[place] = piece_at(curve, walk[place])
        _summed_rises(curve, walk[:width], pieces[:width], weights, joining, slopes)
        _summed_rises(curve, walk[1 : width + 1], pieces[1 : width + 1], negated, leaving, slopes)

        # First as if the window's players were on the undrawn side; then put them right.
        for group in range(classes):
            earlier = drawn[group] if side_is_earlier else class_sizes[group] - drawn[group]
            row[group] = (class_sizes[group] - earlier) * joining[group] - earlier * leaving[
                classes - 1 - group
            ]
        for place in range(width):
            group = players[place]
            row[group] -= joining[group] if side_is_earlier else -leaving[classes - 1 - group]
            row[group] += _summed_marginals(curve, walk[: width + 1], pieces, place, weights[group])
        for group in range(classes):
            row[group] /= class_sizes[group] * width


@kernel
def _summed_marginals(curve: Pieces, walk: Floats, pieces: Integers, place: int, weight: float) -> float:
    """Over the window, for the player at `place` inside it."""
    summed = 0.0
    for point in range(place + 1):
        summed += rise(curve, walk[point], pieces[point], weight)
    for point in range(place + 2, len(walk)):
        summed -= rise(curve, walk[point], pieces[point], -weight)
    return summed


@kernel
def _summed_rises(
    curve: Pieces, points: Floats, pieces: Integers, steps: Floats, sums: Floats, slopes: Floats
) -> None:
    """sums[k] = Σ f(point + steps[k]) − f(point), for ascending steps. `slopes` is scratch space.

    Each break is noted at the shortest step that crosses it, and the notes are added up outward from 0.
    """
    for index in range(len(steps)):
        sums[index] = slopes[index] = 0.0
    own_slope = 0.0
    for index in range(len(points)):
        point, own = points[index], pieces[index]
        own_slope += curve.slopes[own]
        piece = own + 1
        while curve.starts[piece] - point <= steps[-1]:
            shortest = count_below(steps, curve.starts[piece] - point)
            sums[shortest] += curve.jumps[piece] + curve.kinks[piece] * (point - curve.starts[piece])
            slopes[shortest] += curve.kinks[piece]
            piece += 1
        piece = own
        while curve.starts[piece] - point > steps[0]:
            shortest = count_below(steps, curve.starts[piece] - point) - 1
            sums[shortest] -= curve.jumps[piece] + curve.kinks[piece] * (point - curve.starts[piece])
            slopes[shortest] -= curve.kinks[piece]
            piece -= 1

    negatives = count_below(steps, 0.0)
    for first, stop, direction in ((negatives, len(steps), 1), (negatives - 1, -1, -1)):
        level, slope = 0.0, own_slope
        for index in range(first, stop, direction):
            level += sums[index]
            slope += slopes[index]
            sums[index] = level + slope * steps[index]
