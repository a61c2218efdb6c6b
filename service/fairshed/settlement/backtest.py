"""Baseline rules on days without an event, where the metered load is what they should have found.

Each rule and day is an event that is measured like any other. The scores move no money, so they are floats.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict

from fairshed.messages import Open, Participant
from fairshed.settlement.deliveries import in_id_order
from fairshed.settlement.event import Event, OtherEvent, seconds_of
from fairshed.settlement.exact import Bools
from fairshed.settlement.measurement import measure_all
from fairshed.settlement.metering.runs import Fetch
from fairshed.settlement.pipeline import metered

Floats = NDArray[np.float64]
RankBy = Literal["portfolio", "meter"]


class _Report(BaseModel):
    model_config = ConfigDict(frozen=True)


class Miss(_Report):
    """Of baseline less metered energy, as shares of the mean absolute load. Null where there is no load."""

    error: float | None = None  # the root mean square
    bias: float | None = None  # the mean


class DayTotal(_Report):
    day: date
    meter_count: int
    baseline_wh: int
    metered_wh: int


class Score(_Report):
    rule: str
    cases: int  # a case is one meter on one day
    portfolio: Miss
    median_meter: Miss
    placebo_coverage: float | None  # the share of cases whose miss was within `baseline_error_kwh`
    days: list[DayTotal]
    meters: dict[str, Miss]


class Trials(NamedTuple):
    """One rule's results, with a row for each day and a column for each meter in id order."""

    counts: Bools
    baseline_wh: Floats
    metered_wh: Floats
    has_error: Bools
    error_wh: Floats


def backtest(
    rules: Mapping[str, Sequence[Open]],
    meter_ids: Iterable[str],
    others: Sequence[OtherEvent],
    fetch: Fetch,
    rank_by: RankBy = "portfolio",
    on_trial: Callable[[str, date], None] = lambda rule, day: None,
) -> list[Score]:
    """Best first. Each rule has an event for each day, and all have the same days."""
    ids = sorted(meter_ids)
    roster = [Participant(participant_id=meter_id) for meter_id in ids]
    others = [other._replace(participant_ids=frozenset()) for other in others]  # ours are only meters
    days = [terms.start.date() for terms in next(iter(rules.values()))]

    def trial(rule: str, terms: Open) -> Trials:
        on_trial(rule, terms.start.date())
        return _trial(Event(terms, roster, terms.min_coverage, terms.estimator, other_events=others), fetch)

    found = {
        rule: Trials._make(map(np.stack, zip(*(trial(rule, terms) for terms in events), strict=True)))
        for rule, events in rules.items()
    }
    # All are scored on the same cases, or a rule would gain by having no baseline on the hard ones.
    shared = np.all([trials.counts for trials in found.values() if trials.counts.any()], axis=0)
    scores = [_score(rule, trials, trials.counts & shared, days, ids) for rule, trials in found.items()]

    def error(score: Score) -> float:
        figure = (score.portfolio if rank_by == "portfolio" else score.median_meter).error
        return np.inf if figure is None else figure

    return sorted(scores, key=error)


def _trial(event: Event, fetch: Fetch) -> Trials:
    control, pages = measure_all(*metered(event, fetch))
    found = in_id_order(page.deliveries for page in pages)
    return Trials(
        (found.covered_seconds == seconds_of(event.opening)) & (control is None or control.is_enough),
        found.baseline_wh.astype(float),
        found.metered_wh.astype(float),
        found.has_baseline_error,
        found.baseline_error_wh.astype(float),
    )


def _score(rule: str, trials: Trials, counts: Bools, days: Sequence[date], ids: Sequence[str]) -> Score:
    baseline_wh, metered_wh = trials.baseline_wh * counts, trials.metered_wh * counts
    meters = _misses(baseline_wh, metered_wh, counts)
    totals = baseline_wh.sum(axis=1), metered_wh.sum(axis=1), counts.sum(axis=1)
    (portfolio,) = _misses(totals[0][:, None], totals[1][:, None], totals[2][:, None] > 0)
    figures = [(one.error, one.bias) for one in meters if one.error is not None and one.bias is not None]
    error, bias = np.median(figures, axis=0) if figures else (None, None)
    is_covered = np.extract(counts & trials.has_error, abs(baseline_wh - metered_wh) <= trials.error_wh)
    return Score(
        rule=rule,
        cases=int(counts.sum()),
        portfolio=portfolio,
        median_meter=Miss(error=error, bias=bias),
        placebo_coverage=is_covered.mean() if is_covered.size else None,
        days=[
            DayTotal(day=day, meter_count=int(count), baseline_wh=int(baseline), metered_wh=int(load))
            for day, baseline, load, count in zip(days, *totals, strict=True)
            if count
        ],
        meters=dict(zip(ids, meters, strict=True)),
    )


def _misses(baseline_wh: Floats, metered_wh: Floats, counts: Bools) -> list[Miss]:
    """One for each column. The energies are 0 where they do not count."""
    miss_wh, loads_wh = baseline_wh - metered_wh, abs(metered_wh).sum(axis=0)
    errors_wh, biases_wh = np.sqrt((miss_wh**2).sum(axis=0) * counts.sum(axis=0)), miss_wh.sum(axis=0)
    return [
        Miss(error=error / load, bias=bias / load) if load else Miss()
        for error, bias, load in zip(errors_wh.tolist(), biases_wh.tolist(), loads_wh.tolist(), strict=True)
    ]
