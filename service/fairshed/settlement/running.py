"""How an event is going, from the readings that have come so far."""

from collections.abc import Iterator

from pydantic import BaseModel, ConfigDict

from fairshed.messages.fields import Figure
from fairshed.settlement.days import window_of
from fairshed.settlement.delivery import MISSING_DATA, Delivery, Profiles, Reductions
from fairshed.settlement.freezing import header_of, record_batches
from fairshed.settlement.inputs import Event, Fetch
from fairshed.settlement.pages import Record
from fairshed.settlement.series import gaps
from fairshed.settlement.units import kwh_figure, share_figure, term_wh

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
    program = event.opening.program
    start, end = window_of(event.opening)
    seconds, elapsed = end - start, min(max(now, start), end) - start
    deltas: list[RunningDelta] = []
    sums_wh: dict[str, int] = {}
    all_covered = all_covered_so_far = 0
    for record, delivery in _deliveries(event, fetch):
        missing = sum(min(high, elapsed) - low for low, high in gaps(record.window, seconds) if low < elapsed)
        covered_so_far = elapsed - missing if delivery.covered_seconds else 0
        energies_wh = _energies_wh(delivery)
        deltas.append(
            RunningDelta(
                participant_id=delivery.participant_id,
                flags=tuple(flag for flag in delivery.flags if missing or flag != MISSING_DATA),
                data_coverage=share_figure(delivery.covered_seconds, seconds),
                elapsed_coverage=share_figure(covered_so_far, elapsed) if elapsed else None,
                **_figures(energies_wh),
            )
        )
        all_covered += delivery.covered_seconds
        all_covered_so_far += covered_so_far
        for name, energy_wh in energies_wh.items():
            sums_wh[name] = sums_wh.get(name, 0) + energy_wh
    if program.kind == "load_following":
        committed_kwh = None
    else:
        committed_kwh, sums_wh = (
            kwh_figure(term_wh(program.committed_kwh)),
            dict.fromkeys(_ENERGIES, 0) | sums_wh,
        )
    return RunningTotals(
        committed_kwh=committed_kwh,
        elapsed_share=share_figure(elapsed, seconds),
        data_coverage=share_figure(all_covered, seconds * len(deltas)),
        elapsed_coverage=share_figure(all_covered_so_far, elapsed * len(deltas)) if elapsed else None,
        participants=deltas,
        **_figures(sums_wh),
    )


def _deliveries(event: Event, fetch: Fetch) -> Iterator[tuple[Record, Delivery]]:
    header, program = header_of(event), event.opening.program
    batches = record_batches(event, fetch)
    if program.kind == "load_following":
        profiles = Profiles(header, len(program.target_kwh))
        yield from ((record, profiles.measure(record)[0]) for records in batches for record in records)
    else:
        reductions = Reductions(header)
        for records in batches:
            yield from zip(records, reductions.measure(records), strict=True)


def _energies_wh(delivery: Delivery) -> dict[str, int]:
    if delivery.metered_wh is None:
        return {}
    if delivery.baseline_wh is None:
        return {"metered_kwh": delivery.metered_wh}
    fill_wh = delivery.notes.get("gap_fill_wh", 0)
    measured_wh = delivery.baseline_wh - fill_wh, delivery.metered_wh - fill_wh
    energies_wh = delivery.pledged_wh or 0, *measured_wh, delivery.delivered_wh, delivery.shortfall_wh
    return dict(zip(_ENERGIES, energies_wh, strict=True))


def _figures(energies_wh: dict[str, int]) -> dict[str, Figure | None]:
    return {name: kwh_figure(energies_wh[name]) if name in energies_wh else None for name in _ENERGIES}
