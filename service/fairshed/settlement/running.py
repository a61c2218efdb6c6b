"""How an event is going, from the readings that have come so far."""

from itertools import compress
from operator import attrgetter

import numpy as np
from pydantic import BaseModel, ConfigDict

from fairshed.messages.fields import Figure
from fairshed.settlement.checks import measure_checked
from fairshed.settlement.deliveries import FLAGS
from fairshed.settlement.event import Event, has_baselines, window_of
from fairshed.settlement.figures import kwh_figure, share_figure, term_wh
from fairshed.settlement.metering.runs import Fetch
from fairshed.settlement.pipeline import metered

_ENERGIES = ("pledged_kwh", "baseline_kwh", "metered_kwh", "delivered_kwh", "shortfall_kwh")


class _SoFar(BaseModel):
    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)

    pledged_kwh: Figure | None
    """For the whole event. Load following has only `metered_kwh`."""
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

    def figures(row: list[int], count: int, is_metered: bool) -> dict[str, Figure | None]:
        covered, covered_so_far, *energies_wh = row
        has = _ENERGIES if has_baselines(terms) else ["metered_kwh"] * is_metered
        return {
            "data_coverage": share_figure(covered, seconds * count),
            "elapsed_coverage": share_figure(covered_so_far, elapsed * count) if elapsed else None,
            **{
                name: kwh_figure(wh) if name in has else None
                for name, wh in zip(_ENERGIES, energies_wh, strict=True)
            },
        }

    deltas, sums, any_is_metered = [], np.zeros(2 + len(_ENERGIES), object), False
    header, pages = metered(event, fetch)
    for page in pages:
        some, gaps, _ = measure_checked(terms, page, header.actions)
        missing = gaps.seconds(len(some.flags), before=elapsed)
        some.flags[:, FLAGS.index("missing_data")] = missing > 0
        coverages = some.covered_seconds, (elapsed - missing) * (some.covered_seconds > 0)
        measured_wh = some.baseline_wh - some.gap_fill_wh, some.metered_wh - some.gap_fill_wh
        rows = np.column_stack(
            [*coverages, some.pledged_wh, *measured_wh, some.delivered_wh, some.shortfall_wh]
        )
        deltas += [
            RunningDelta(
                participant_id=name, flags=tuple(compress(FLAGS, flags)), **figures(row, 1, is_metered)
            )
            for name, flags, row, is_metered in zip(
                some.participant_ids,
                some.flags.tolist(),
                rows.tolist(),
                some.is_metered.tolist(),
                strict=True,
            )
        ]
        sums, any_is_metered = (
            sums + rows.sum(axis=0, dtype=object),
            any_is_metered or bool(some.is_metered.any()),
        )
    committed_kwh = getattr(terms.program, "committed_kwh", None)
    return RunningTotals(
        committed_kwh=committed_kwh and kwh_figure(term_wh(committed_kwh)),
        elapsed_share=share_figure(elapsed, seconds),
        participants=sorted(deltas, key=attrgetter("participant_id")),
        **figures(sums.tolist(), len(deltas), any_is_metered),
    )
