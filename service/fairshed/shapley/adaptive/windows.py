"""Sum games with a piecewise linear f: each shuffle is tried at every insertion point of a window.

With P[j] the sum of the first j players of a shuffle, a player of weight w who comes later has the marginal
f(P[j] + w) − f(P[j]) at size j, and one who comes earlier has f(P[j + 1]) − f(P[j + 1] − w). Summed over a
window of 4√n sizes, both are piecewise linear in w, so one sweep over the sorted weights serves all.
"""

import math

import numpy as np
from numpy.typing import NDArray

from fairshed.shapley.adaptive.sampler import MAX_BATCH_CELLS, Sampler
from fairshed.shapley.arrays import Floats, Integers
from fairshed.shapley.compiled import kernel
from fairshed.shapley.curve import PiecewiseLinear
from fairshed.shapley.games import SumGame
from fairshed.shapley.pieces import Pieces, count_below, piece_at, pieces_of
from fairshed.shapley.splitmix import below, branch
from fairshed.shapley.symmetry import Classes


class WindowSampler(Sampler):
    thread_safe = True

    def __init__(self, game: SumGame, curve: PiecewiseLinear, classes: Classes) -> None:
        self.classes = classes
        self.window = min(game.n, math.isqrt(16 * game.n))  # the work inside a window grows with its square
        self.steps_per_draw = 10 * game.n + self.window * (20 + self.window // 16) * len(curve.breaks)
        self.evaluations_per_draw = game.n * self.window
        self.draws_per_batch = max(2, MAX_BATCH_CELLS // game.n)
        self._curve = pieces_of(curve)
        self._weights = np.unique(game.weights).astype(np.float64)
        self._players = classes.of_player.astype(np.uint32)  # an unsigned index needs no check for a sign

    def draw(self, sizes: range, count: int, seed: np.random.SeedSequence) -> Floats:
        rows = np.empty((count, len(self._weights)))
        key = seed.generate_state(1, np.uint64)[0]
        _draw(
            self._curve, self._weights, self.classes.sizes, self._players.copy(),
            sizes.start, sizes.stop, self.window, key, rows,
        )  # fmt: skip
        return rows

    def surprises(self) -> Floats:
        n, curve = len(self._players), self._curve
        if n <= 2:  # each stratum has one marginal
            return super().surprises()
        # The sums of nobody and of everybody are certain, so only breaks between other sums count.
        rising = np.repeat(self._weights, self.classes.sizes)
        lowest, highest = rising.cumsum()[:-1].min(), rising[::-1].cumsum()[:-1].max()
        starts = curve.starts[:-1]
        reachable = (lowest < starts) & (starts <= highest)
        if not reachable.any():
            return super().surprises()
        overshoot = np.minimum(starts - lowest, highest - starts)[reachable].max()
        kink, jump = np.abs(curve.kinks[reachable]).max(), np.abs(curve.jumps[reachable]).max()
        # The more the signs are mixed, the longer a walk that strays past a break stays there.
        drift = abs(rising.sum()) / np.abs(rising).sum()
        stay = 1 / max(drift**2, 1 / self.window)
        # A step can end anywhere up to its own length past a kink; the typical one that matters ends at √½.
        return np.asarray(jump + stay * kink * math.sqrt(0.5) * np.minimum(np.abs(self._weights), overshoot))


@kernel
def _draw(
    curve: Pieces,
    weights: Floats,
    class_sizes: Integers,
    players: NDArray[np.uint32],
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
    own_weights, own_sums = np.empty(window), np.empty(window)
    drawn, others = np.empty(classes, dtype=np.int32), np.empty(n, dtype=np.uint32)

    for index in range(len(rows)):
        row, row_key = rows[index], branch(key, index)
        start = (lowest_size + below(row_key, n, stop_size - lowest_size)) // window * window
        width = min(window, n - start)
        # Shuffle only the window and the smaller of the two sides; the rest is the other side.
        side_is_earlier = start <= n - start - width
        shuffled = width + min(start, n - start - width)
        for place in range(shuffled):  # apart from the swaps, so that several are drawn at once
            others[place] = place + below(row_key, place, n - place)
        for place in range(shuffled):
            other = others[place]
            players[place], players[other] = players[other], players[place]
        for group in range(classes):
            drawn[group] = 0
        side_sum = window_sum = 0.0
        for its_class in players[width:shuffled]:
            drawn[its_class] += 1
        for group in range(classes):
            side_sum += drawn[group] * weights[group]
        for place in range(width):
            own_weights[place] = weights[players[place]]
            window_sum += own_weights[place]

        walk[0] = side_sum if side_is_earlier else total - side_sum - window_sum
        for place in range(width):
            walk[place + 1] = walk[place] + own_weights[place]
        for place in range(width + 1):
            pieces[place] = piece_at(curve, walk[place])
        _summed_rises(curve, walk[:width], pieces[:width], weights, joining, slopes)
        _summed_rises(curve, walk[1 : width + 1], pieces[1 : width + 1], negated, leaving, slopes)
        _window_marginals(curve, walk, pieces, own_weights[:width], own_sums)

        # First as if the window's players were on the undrawn side; then put them right.
        for group in range(classes):
            earlier = drawn[group] if side_is_earlier else class_sizes[group] - drawn[group]
            later = class_sizes[group] - earlier
            row[group] = later * joining[group] - earlier * leaving[classes - 1 - group]
        for place in range(width):
            group = players[place]
            row[group] -= joining[group] if side_is_earlier else -leaving[classes - 1 - group]
            row[group] += own_sums[place]
        for group in range(classes):
            row[group] /= class_sizes[group] * width


@kernel
def _window_marginals(curve: Pieces, walk: Floats, pieces: Integers, weights: Floats, sums: Floats) -> None:
    """Summed marginals of the window's players: each joins the points before it and leaves those after."""
    width = len(weights)
    reach = joined_slopes = left_slopes = 0.0
    for place in range(width):
        reach = max(reach, abs(weights[place]))
        joined_slopes += curve.slopes[pieces[place]]
        sums[place] = joined_slopes * weights[place]
    for place in range(width - 2, -1, -1):
        left_slopes += curve.slopes[pieces[place + 2]]
        sums[place] += left_slopes * weights[place]

    for point in range(width + 1):
        piece = max(1, count_below(curve.starts, walk[point] - reach))
        while curve.starts[piece] <= walk[point] + reach:
            past, jump, kink = walk[point] - curve.starts[piece], curve.jumps[piece], curve.kinks[piece]
            for place in range(width):
                sign = (place >= point) - (place <= point - 2)
                end = past + sign * weights[place]
                sums[place] += sign * ((end >= 0) - (past >= 0)) * (jump + kink * end)
            piece += 1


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
