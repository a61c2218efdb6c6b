"""The portfolio's load over the event, for the statement. No money depends on it, so it uses floats."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import cast

import numpy as np
from numpy.typing import NDArray

from fairshed.settlement.explanations import Chart
from fairshed.settlement.inputs import Span
from fairshed.settlement.series import Load, stretches
from fairshed.settlement.sums import approximate_values
from fairshed.settlement.units import TICKS_PER_KWH, Rational

MAX_CHART_STEPS = 200
_STEP_CHOICES_SECONDS = (60, 300, 900, 1800, 3600)

# The edges of the spans that count, the first interval's start, its length, and the number of values.
_Shape = tuple[tuple[int, ...], int, float, int]


class LoadCurve:
    """A running sum of loads. They wait until `flush`, which adds all of one shape at once."""

    def __init__(self, seconds: int) -> None:
        self._seconds = seconds
        step = next(step for step in _STEP_CHOICES_SECONDS if step * MAX_CHART_STEPS >= seconds)
        self.edges = np.append(np.arange(0, seconds, step), seconds)
        self.wh_so_far = np.zeros(len(self.edges))
        self.shortest_interval_seconds = float(seconds)
        self._waiting: dict[_Shape, tuple[list[str], list[float]]] = defaultdict(lambda: ([], []))

    def add(
        self, load: Load, factor: Rational | float = 1, flat: Rational = 0, only: Sequence[Span] | None = None
    ) -> None:
        """Adds `factor` times the load and `flat` energy spread over the window, or `only` a part of both."""
        seconds, weight = self._seconds, float(factor)
        if flat:
            self.add(["1"], float(flat) / TICKS_PER_KWH, only=only)
        if only is None and (count := _common_count(load)):
            self._wait(((0, seconds), 0, seconds / count, count), cast(Sequence[str], load), weight)
            return
        edges = [0, seconds] if only is None else [edge for span in only for edge in span]
        for series in load:
            for start, end, first_start, interval, kwh, _ in stretches(series, seconds):
                left, right = bisect_right(edges, start), bisect_left(edges, end)
                if counted := (start,) * (left % 2) + tuple(edges[left:right]) + (end,) * (right % 2):
                    self._wait((counted, first_start, float(interval), kwh.count(",") + 1), [kwh], weight)

    def flush(self) -> None:
        for (counted, first_start, interval, count), (texts, weights) in self._waiting.items():
            kwh = approximate_values(texts).reshape(-1, count)
            wh = np.append(0, np.einsum("k,kn->n", np.array(weights), kwh).cumsum() * 1000)
            times = np.union1d(self.edges, counted)
            between = np.diff(np.interp(times, first_start + interval * np.arange(count + 1), wh))
            counts = np.searchsorted(counted, times[:-1], side="right") % 2
            self.wh_so_far += np.append(0, np.cumsum(between * counts))[np.searchsorted(times, self.edges)]
            self.shortest_interval_seconds = min(self.shortest_interval_seconds, interval)
        self._waiting.clear()

    def _wait(self, shape: _Shape, kwh: Sequence[str], weight: float) -> None:
        texts, weights = self._waiting[shape]
        texts += kwh
        weights += [weight] * len(kwh)


def _common_count(load: Load) -> int:
    """How many values each series has, if all fill the window with equally many; else 0."""
    counts = {series.count(",") + 1 if isinstance(series, str) else 0 for series in load}
    return counts.pop() if len(counts) == 1 else 0


def load_chart(baseline: LoadCurve, metered: LoadCurve) -> Chart:
    """Both curves, in steps no finer than the data's."""
    so_far = {"baseline": baseline.wh_so_far, "metered": metered.wh_so_far}
    edges = baseline.edges
    interval = min(baseline.shortest_interval_seconds, metered.shortest_interval_seconds)
    step = max(step for step in _STEP_CHOICES_SECONDS if step <= max(interval, _STEP_CHOICES_SECONDS[0]))
    return _chart(edges, so_far, stride=max(1, step // int(edges[1])))


def step_chart(seconds: int, series_wh: Mapping[str, Sequence[int]]) -> Chart:
    """Series of equal steps, with neighbours joined where they are too many."""
    so_far = {name: np.append(0.0, np.cumsum(values)) for name, values in series_wh.items()}
    steps = len(next(iter(series_wh.values())))
    return _chart(np.linspace(0, seconds, steps + 1), so_far, stride=-(-steps // MAX_CHART_STEPS))


def _chart(edges: NDArray[np.generic], so_far: Mapping[str, NDArray[np.float64]], stride: int) -> Chart:
    shown = [*range(0, len(edges) - 1, stride), len(edges) - 1]
    series = {name: tuple(map(int, np.diff(wh[shown].round()))) for name, wh in so_far.items()}
    return Chart(edges_seconds=edges[shown].tolist(), series_wh=series)
