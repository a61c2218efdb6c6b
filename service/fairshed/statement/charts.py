"""Where the charts' marks go. In percent of the plot, they fit any screen without shrinking the text."""

from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal
from itertools import pairwise
from math import ceil, floor
from operator import attrgetter
from typing import NamedTuple

from fairshed.messages import Open
from fairshed.settlement import Chart
from fairshed.statement.figures import clock, exact
from fairshed.statement.packing import Amount

MAX_BARS = 25
_MAX_VALUE_STEPS = 5
_TIME_STEPS_MINUTES = (1, 2, 5, 10, 15, 30, 60, 120, 180, 240, 360, 720, 1440, 2880)
_DAY_SECONDS = 86_400


class Tick(NamedTuple):
    at: float
    label: str


class Scale:
    """A vertical axis that holds 0 and all the values, and ends on round numbers."""

    def __init__(self, values: Sequence[float], digits: int) -> None:
        """The values count 10^-digits of the unit in the labels."""
        low, high = min(0, *values), max(0, *values)
        steps = (digit * 10**power for power in range(60) for digit in (1, 2, 5))
        step: int = next(step for step in steps if step * _MAX_VALUE_STEPS >= high - low)
        self._low = floor(low / step) * step
        self._high = max(ceil(high / step) * step, self._low + step)
        marks = range(self._low, self._high + 1, step)
        self.ticks = [Tick(self.y(mark), _short(Decimal(mark).scaleb(-digits))) for mark in marks]

    def y(self, value: float) -> float:
        return round(100 * (self._high - value) / (self._high - self._low), 2)


class Step(NamedTuple):
    time: str
    energies_wh: list[int]


class LoadPlot(NamedTuple):
    scale: Scale
    times: list[Tick]
    lines: dict[str, str]  # each series as SVG points
    between: str | None  # the outline of the area between baseline and metered
    steps: list[Step]  # the same figures, for a table


class Bar(NamedTuple):
    amount: Amount
    left: float
    y: float
    margin_ys: tuple[float, float]
    pro_rata_y: float | None


class PayoutPlot(NamedTuple):
    scale: Scale
    bars: list[Bar]
    slot: float  # the width that each participant gets


def load_plot(terms: Open, chart: Chart) -> LoadPlot:
    """Mean power in each step, since steps may differ in length."""
    spans, seconds = list(pairwise(chart.edges_seconds)), chart.edges_seconds[-1]
    watts = {
        name: [wh * 3600 / (end - start) for wh, (start, end) in zip(series, spans, strict=True)]
        for name, series in chart.series_wh.items()
    }
    scale = Scale([value for series in watts.values() for value in series], digits=3)
    points = {
        name: [
            f"{100 * edge / seconds:.2f},{scale.y(value)}"
            for value, span in zip(series, spans, strict=True)
            for edge in span
        ]
        for name, series in watts.items()
    }
    between = " ".join(points["baseline"] + points["metered"][::-1]) if "baseline" in points else None
    steps = [
        Step(_time(terms, start, seconds), energies_wh)
        for (start, _), *energies_wh in zip(spans, *chart.series_wh.values(), strict=True)
    ]
    lines = {name: " ".join(line) for name, line in points.items()}
    return LoadPlot(scale, _time_ticks(terms, seconds), lines, between, steps)


def payout_plot(amounts: Sequence[Amount], digits: int) -> PayoutPlot:
    """From the highest payout to the lowest. Of a large roster it takes even steps through that order."""
    ranked = sorted(amounts, key=attrgetter("amount_minor"), reverse=True)
    if len(ranked) > MAX_BARS:
        # The middle of each group: a large roster's extremes would flatten every other bar.
        ranked = [ranked[(2 * group + 1) * len(ranked) // (2 * MAX_BARS)] for group in range(MAX_BARS)]
    ends = [(one.amount_minor - one.margin_minor, one.amount_minor + one.margin_minor) for one in ranked]
    scale = Scale(
        [*(end for pair in ends for end in pair), *(one.pro_rata_minor or 0 for one in ranked)], digits
    )
    slot = 100 / len(ranked)
    bars = [
        Bar(
            one,
            left=place * slot,
            y=scale.y(one.amount_minor),
            margin_ys=(scale.y(low), scale.y(high)),
            pro_rata_y=None if one.pro_rata_minor is None else scale.y(one.pro_rata_minor),
        )
        for place, (one, (low, high)) in enumerate(zip(ranked, ends, strict=True))
    ]
    return PayoutPlot(scale, bars, slot)


def step_times(terms: Open, step_minutes: int | None) -> list[str]:
    """When each step starts."""
    seconds = round(terms.end.timestamp() - terms.start.timestamp())
    offsets = range(0, seconds, 60 * step_minutes if step_minutes else seconds)
    return [_time(terms, offset, seconds) for offset in offsets]


def _time_ticks(terms: Open, seconds: float) -> list[Tick]:
    most_steps = 4  # as many labels as a phone has room for
    step = next(60 * minutes for minutes in _TIME_STEPS_MINUTES if 60 * minutes * most_steps >= seconds)
    offsets = range(0, round(seconds) + 1, step)
    return [Tick(round(100 * offset / seconds, 2), _time(terms, offset, seconds)) for offset in offsets]


def _time(terms: Open, offset_seconds: float, event_seconds: float) -> str:
    instant = round(terms.start.timestamp() + offset_seconds)
    weekday = f"{datetime.fromtimestamp(instant, terms.zone):%a} " if event_seconds > _DAY_SECONDS else ""
    return weekday + clock(instant, terms.zone)


def _short(number: Decimal) -> str:
    for power, suffix in ((12, "tn"), (9, "bn"), (6, "M"), (3, "k")):
        if abs(number) >= 10 ** max(power, 4):
            return exact(number.scaleb(-power)) + suffix
    return exact(number)
