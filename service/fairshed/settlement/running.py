"""How an event is going, from the readings that have come so far."""

from collections.abc import Iterator
from fractions import Fraction
from itertools import compress
from operator import attrgetter

import numpy as np
from pydantic import BaseModel, ConfigDict

from fairshed.messages.fields import Figure
from fairshed.settlement.checks.coverage import mean_coverage
from fairshed.settlement.deliveries import FLAGS, Deliveries
from fairshed.settlement.event import Event, committed_wh_of, needs_pledges, window_of
from fairshed.settlement.exact import Ints
from fairshed.settlement.figures import kwh_figure, share_figure
from fairshed.settlement.measurement import measure_all
from fairshed.settlement.metering.runs import Fetch
from fairshed.settlement.periods import deliveries_of, measure_period
from fairshed.settlement.pipeline import metered

_ENERGIES = ("pledged_kwh", "baseline_kwh", "metered_kwh", "delivered_kwh", "shortfall_kwh")


class _SoFar(BaseModel):
    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)

    pledged_kwh: Figure | None
    """For the whole event. Null without a pledge. Load following has only `metered_kwh`."""
    baseline_kwh: Figure | None
    """Over the time that has data, like `metered_kwh`."""
    metered_kwh: Figure | None
    delivered_kwh: Figure | None
    shortfall_kwh: Figure | None
    """The delta: the whole pledge less what is delivered so far."""
    data_coverage: Figure
    """The share of the whole window that has data, as a settlement would count it."""
    elapsed_coverage: Figure | None
    """The share of the elapsed time that has data. Null before the start."""


class RunningDelta(_SoFar):
    """One participant so far."""

    participant_id: str
    flags: tuple[str, ...]


class RunningTotals(_SoFar):
    """The portfolio so far: the sums of the energies, and the means of the coverages."""

    committed_kwh: Figure | None
    elapsed_share: Figure
    participants: list[RunningDelta]
    """In id order."""


def running_totals(event: Event, fetch: Fetch, now: int) -> RunningTotals:
    """What a settlement would measure on today's data. Time without data earns no credit, as there."""
    terms, (start, end) = event.opening, window_of(event.opening)
    seconds, elapsed = end - start, min(max(now, start), end) - start

    def figures(energies_wh: list[int], is_metered: bool) -> dict[str, Figure | None]:
        has = _ENERGIES if terms.program.kind != "load_following" else ["metered_kwh"] * is_metered
        if not energies_wh[0] and not needs_pledges(terms):
            has = [name for name in has if name not in ("pledged_kwh", "shortfall_kwh")]
        return {
            name: kwh_figure(wh) if name in has else None
            for name, wh in zip(_ENERGIES, energies_wh, strict=True)
        }

    deltas, sums, any_is_metered = [], np.zeros(len(_ENERGIES), object), False
    coverage_sum = elapsed_sum = Fraction(0)
    for some, covered_so_far, due_so_far in _so_far(event, fetch, elapsed):
        measured_wh = some.baseline_wh - some.gap_fill_wh, some.metered_wh - some.gap_fill_wh
        rows = np.column_stack([some.pledged_wh, *measured_wh, some.delivered_wh, some.shortfall_wh])
        times = np.column_stack([some.covered_seconds, some.due_seconds, covered_so_far, due_so_far])
        deltas += [
            RunningDelta(
                participant_id=name,
                flags=tuple(compress(FLAGS, flags)),
                data_coverage=share_figure(*its_times[:2]),
                elapsed_coverage=share_figure(*its_times[2:]) if elapsed else None,
                **figures(row, is_metered),
            )
            for name, flags, row, its_times, is_metered in zip(
                some.participant_ids,
                *(column.tolist() for column in (some.flags, rows, times, some.is_metered)),
                strict=True,
            )
        ]
        sums += rows.sum(axis=0, dtype=object)
        any_is_metered |= bool(some.is_metered.any())
        coverage_sum += len(rows) * mean_coverage(some.covered_seconds, some.due_seconds)
        elapsed_sum += len(rows) * mean_coverage(covered_so_far, due_so_far) if elapsed else 0

    def mean(shares: Fraction) -> Figure:
        return share_figure(shares.numerator, shares.denominator * len(deltas))

    return RunningTotals(
        committed_kwh=kwh_figure(round(committed_wh_of(terms))) or None,
        elapsed_share=share_figure(elapsed, seconds),
        participants=sorted(deltas, key=attrgetter("participant_id")),
        data_coverage=mean(coverage_sum),
        elapsed_coverage=mean(elapsed_sum) if elapsed else None,
        **figures(sums.tolist(), any_is_metered),
    )


def _so_far(event: Event, fetch: Fetch, elapsed: int) -> Iterator[tuple[Deliveries, Ints, Ints]]:
    """Some participants at a time, with the seconds that have data so far, and those that should."""
    terms = event.opening
    if terms.program.kind == "capacity":
        period = measure_period(event, terms.program, so_far=True)
        if period.participant_ids:
            some = deliveries_of(period, list(period.events))
            yield some, some.covered_seconds, some.due_seconds
        return
    _, pages = measure_all(*metered(event, fetch))
    for some, gaps, *_ in pages:
        missing = gaps.seconds(len(some.flags), before=elapsed)
        some.flags[:, FLAGS.index("missing_data")] = missing > 0
        yield some, (elapsed - missing) * (some.covered_seconds > 0), np.full(len(missing), elapsed)
