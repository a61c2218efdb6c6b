"""Takes one participant's readings out of frozen inputs, which then still give the same payouts."""

from collections.abc import Iterable, Sequence
from itertools import compress

from fairshed.messages import Open
from fairshed.settlement import snapshots
from fairshed.settlement.deliveries import FLAGS, Measured
from fairshed.settlement.event import has_baselines, is_period, seconds_of, window_of
from fairshed.settlement.exact import Ints
from fairshed.settlement.measurement import measure_one
from fairshed.settlement.remnants import Remnant
from fairshed.settlement.snapshots import Snapshot


def erase(frozen: Sequence[bytes], participant_id: str, step_minutes: Iterable[int]) -> list[bytes] | None:
    """None if they have no reading of it. `step_minutes` are those of the periods that list the event."""
    snapshot = Snapshot(frozen)
    header = snapshot.header
    if is_period(header.terms) or participant_id in header.erasure.remnants:
        return None
    if (measured := measure_one(header, snapshot.pages, participant_id)) is None:
        return None
    row = measured.deliveries.participant_ids.tolist().index(participant_id)
    return snapshots.with_remnant(frozen, participant_id, _remnant(header.terms, measured, row, step_minutes))


def _remnant(terms: Open, measured: Measured, row: int, step_minutes: Iterable[int]) -> Remnant:
    found, seconds = measured.deliveries, seconds_of(terms)
    own_steps = found.steps_wh.shape[1]
    by_step_wh: dict[int, Sequence[Ints]]
    if has_baselines(terms):
        periods_steps = {seconds // (60 * one) for one in step_minutes if seconds % (60 * one) == 0}
        by_step_wh = {steps: measured.by_step_wh(steps) for steps in sorted({1, own_steps, *periods_steps})}
    else:
        loads_wh = {1: found.metered_wh[:, None], own_steps: found.steps_wh}
        by_step_wh = {steps: (load_wh * 0, load_wh) for steps, load_wh in loads_wh.items()}
    return Remnant(
        window=window_of(terms),
        is_load=not has_baselines(terms),
        baseline_wh={steps: baseline_wh[row].tolist() for steps, (baseline_wh, _) in by_step_wh.items()},
        metered_wh={steps: metered_wh[row].tolist() for steps, (_, metered_wh) in by_step_wh.items()},
        has_baseline=bool(found.has_baseline[row]),
        baseline_error_wh=int(found.baseline_error_wh[row]) if found.has_baseline_error[row] else None,
        covered_seconds=int(found.covered_seconds[row]),
        flags=list(compress(FLAGS, found.flags[row])),
    )
