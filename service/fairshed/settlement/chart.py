"""The portfolio's load over the event, for the statement. No money depends on it, so it uses floats."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from fairshed.settlement.explanations import Chart
from fairshed.settlement.metering.curves import Curve

MAX_CHART_STEPS = 200
_STEP_CHOICES_SECONDS = (60, 300, 900, 1800, 3600)


class LoadChart:
    """Running sums of the participants' curves."""

    def __init__(self, seconds: int) -> None:
        step = next(step for step in _STEP_CHOICES_SECONDS if step * MAX_CHART_STEPS >= seconds)
        self._edges = np.append(np.arange(0, seconds, step), seconds)
        self._wh_so_far = {name: np.zeros(len(self._edges)) for name in ("baseline", "metered")}
        self._shortest_interval = float(seconds)

    def add(self, curves: Mapping[str, Curve]) -> None:
        for name, load, weight in ((key, *part) for key in curves for part in curves[key].parts):
            some = load.stretches
            weights = weight.floats()[load.row] * 1000 / 10.0**load.values.places
            for shape in some.by_shape():
                if not (alike := shape[weights[shape] != 0]).size:
                    continue
                start, end, origin, seconds, parts = (int(column[alike[0]]) for column in some[2:7])
                steps = np.arange(1 - (origin - end) * parts // seconds)
                digits = load.values.digits[some.first[alike, None] + steps[:-1]].astype(np.float64)
                wh = np.append(0, np.einsum("k,kn->n", weights[alike], digits).cumsum())
                so_far = np.interp(self._edges.clip(start, end), origin + steps * seconds / parts, wh)
                self._wh_so_far[name] += so_far - so_far[0]
                self._shortest_interval = min(self._shortest_interval, seconds / parts)

    def finished(self) -> Chart:
        """In steps no finer than the data's."""
        step = max(step for step in _STEP_CHOICES_SECONDS if step <= max(self._shortest_interval, 60))
        return _chart(self._edges, self._wh_so_far, stride=max(1, step // int(self._edges[1])))


def step_chart(seconds: int, series_wh: Mapping[str, Sequence[int]]) -> Chart:
    """Series of equal steps, with neighbours joined where they are too many."""
    so_far = {name: np.append(0.0, np.cumsum(values)) for name, values in series_wh.items()}
    steps = len(next(iter(series_wh.values())))
    return _chart(np.linspace(0, seconds, steps + 1), so_far, stride=-(-steps // MAX_CHART_STEPS))


def _chart(edges: NDArray[np.generic], so_far: Mapping[str, NDArray[np.float64]], stride: int) -> Chart:
    shown = [*range(0, len(edges) - 1, stride), len(edges) - 1]
    series = {name: tuple(map(int, np.diff(wh[shown].round()))) for name, wh in so_far.items()}
    return Chart(edges_seconds=edges[shown].tolist(), series_wh=series)
