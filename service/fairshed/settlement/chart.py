"""The portfolio's load over the event, for the statement's plot. No money depends on it, so it uses floats."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from fairshed.settlement.explanations import Chart
from fairshed.settlement.inputs import Span
from fairshed.settlement.series import Load, stretches
from fairshed.settlement.units import TICKS_PER_KWH, Rational

MAX_CHART_STEPS = 200
_STEP_CHOICES_SECONDS = (60, 300, 900, 1800, 3600)
_BATCH_CHARACTERS = 2_000_000

# The start and end of the time that counts, the first interval's start, its length, and the number of values.
_Shape = tuple[int, int, int, float, int]


class LoadCurve:
    """A running sum of loads. Those of one shape are parsed and added in batches."""

    def __init__(self, seconds: int) -> None:
        self._seconds = seconds
        step = next(step for step in _STEP_CHOICES_SECONDS if step * MAX_CHART_STEPS >= seconds)
        self.edges = np.append(np.arange(0, seconds, step), seconds)
        self.shortest_interval_seconds = float(seconds)
        self._kwh_so_far = np.zeros(len(self.edges))
        self._waiting: dict[_Shape, list[tuple[str, float]]] = defaultdict(list)
        self._waiting_characters = 0

    def add(
        self, load: Load, factor: Rational = 1, flat: Rational = 0, only: Sequence[Span] | None = None
    ) -> None:
        """Adds `factor` times the load and `flat` energy spread over the window, or `only` a part of both."""
        seconds, weight = self._seconds, float(factor)
        weighted = [(series, weight) for series in load]
        if flat:
            weighted.append(("1", float(flat / TICKS_PER_KWH)))
        for series, weight in weighted:
            if only is None and isinstance(series, str):
                count = series.count(",") + 1
                self._waiting[0, seconds, 0, seconds / count, count].append((series, weight))
                self._waiting_characters += len(series)
                continue
            for start, end, first_start, interval, kwh, _ in stretches(series, seconds):
                intervals = first_start, float(interval), kwh.count(",") + 1
                for low, high in [(0, seconds)] if only is None else only:
                    if low < end and start < high:
                        self._waiting[max(start, low), min(end, high), *intervals].append((kwh, weight))
                        self._waiting_characters += len(kwh)
        if self._waiting_characters > _BATCH_CHARACTERS:
            self._add_waiting()

    def wh_so_far(self) -> NDArray[np.float64]:
        """The energy up to each edge."""
        self._add_waiting()
        return self._kwh_so_far * 1000

    def _add_waiting(self) -> None:
        for (start, end, first_start, interval, count), waiting in self._waiting.items():
            texts, weights = zip(*waiting, strict=True)
            values = np.fromstring(",".join(texts), sep=",").reshape(len(texts), count)
            sums = np.append(0, np.einsum("k,kn->n", np.array(weights), values).cumsum())
            so_far = np.interp(
                self.edges.clip(start, end), first_start + interval * np.arange(count + 1), sums
            )
            self._kwh_so_far += so_far - so_far[0]
            self.shortest_interval_seconds = min(self.shortest_interval_seconds, interval)
        self._waiting.clear()
        self._waiting_characters = 0


def load_chart(baseline: LoadCurve, metered: LoadCurve) -> Chart:
    """Both curves, in steps no finer than the data's."""
    so_far = {"baseline": baseline.wh_so_far(), "metered": metered.wh_so_far()}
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
