"""A baseline's error: by how much the same rule misses on past days, on which nobody responded."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fairshed.messages import Open
from fairshed.settlement.baselines import baseline_of
from fairshed.settlement.exact import Bools, Ints
from fairshed.settlement.metering.days import PastDays, Search
from fairshed.settlement.metering.pages import ControlGroup, Page
from fairshed.settlement.notes import NoNotes


class Trial(NamedTuple):
    """The rule on one past day, in whole Wh."""

    day: str
    counts: Bools
    baseline_wh: Ints
    metered_wh: Ints


def largest_misses(terms: Open, page: Page) -> tuple[Ints, Ints]:
    """For each row its largest miss in Wh, and the number of days that it is the largest of."""
    miss_wh, day_counts = np.zeros((2, len(page.participant_ids)), np.int64)
    if terms.baseline.placebo_days:
        days = _past_days(terms, page)
        for trial in (_trial(terms, page, days, day, days.placebos[:, day]) for day in days.placebo_columns):
            miss_wh = np.maximum(miss_wh, abs(trial.baseline_wh - trial.metered_wh) * trial.counts)
            day_counts += trial.counts
    return miss_wh, day_counts


def on_every_day(terms: Open, page: Page) -> Iterator[Trial]:
    days = _past_days(terms, page)
    return (_trial(terms, page, days, day, page.usable[:, day]) for day in range(len(page.days)))


def _past_days(terms: Open, page: Page) -> PastDays:
    return PastDays(page.days, page.usable, [page.past_windows], page.day_rule.of, Search.of(terms))


def _trial(terms: Open, page: Page, days: PastDays, day: int, rows: Bools) -> Trial:
    as_event = page._replace(
        eligible=days.eligible_before(day) & rows[:, None],
        window=page.past_windows.on_day(day),
        before=page.past_before.on_day(day),
        control=page.past_controls.get(page.days[day], ControlGroup()),
    )
    found = baseline_of(terms.baseline, as_event, NoNotes(len(rows)))
    counts = rows & found.exists & ~np.asarray(found.lacks_adjustment)
    return Trial(page.days[day], counts, found.curve.total_wh().rounded(), as_event.window.total_wh.rounded())
