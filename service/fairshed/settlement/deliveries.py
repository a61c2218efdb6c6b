"""What each participant did in the window: its energies in whole Wh, its coverage and its flags."""

from collections.abc import Iterable, Mapping
from itertools import repeat
from typing import NamedTuple

import numpy as np

from fairshed.messages import Open
from fairshed.settlement.baselines import baseline_of, placebo
from fairshed.settlement.event import asks_for_more_load
from fairshed.settlement.exact import Bools, Ints, with_room
from fairshed.settlement.explanations import ERASED_MEMBER
from fairshed.settlement.findings import ADVICE, Finding
from fairshed.settlement.metering.curves import Curve
from fairshed.settlement.metering.loads import Gaps, Load
from fairshed.settlement.metering.pages import Page
from fairshed.settlement.notes import Notes
from fairshed.settlement.remnants import Remnant

DATA_FLAGS = ("missing_data", "no_baseline", "no_adjustment", "estimated_data")
FLAGS = (*DATA_FLAGS, *ADVICE, "below_minimum")


class Deliveries(NamedTuple):
    """A row for each participant. Load following has no pledge and no baseline, so those are 0."""

    participant_ids: Ints
    pledged_wh: Ints
    baseline_wh: Ints
    metered_wh: Ints
    gap_fill_wh: Ints  # the part of the last two for which the baseline stood in
    delivered_wh: Ints  # their difference, in the direction that the program pays for
    has_baseline: Bools
    baseline_error_wh: Ints
    has_baseline_error: Bools
    is_metered: Bools  # a given profile is not
    covered_seconds: Ints
    due_seconds: Ints  # the time that data should cover
    flags: Bools  # a column for each of FLAGS
    steps_wh: Ints  # a column for each of the program's steps: the delivery, or in load following the load
    max_w: Ints  # 0 where none is given
    max_delay_steps: Ints
    notes: Ints  # `Notes.members`
    findings: Ints  # a tuple of `Finding`s

    def add(self, findings: Iterable[Finding]) -> None:
        for finding in findings:
            self.flags[finding.row, FLAGS.index(finding.check)] = True
            self.findings[finding.row] += (finding,)

    @property
    def rows_with_findings(self) -> list[int]:
        rows: list[int] = np.flatnonzero(self.findings).tolist()
        return rows

    @property
    def shortfall_wh(self) -> Ints:
        return np.subtract(self.pledged_wh, self.delivered_wh)

    @property
    def flag_counts(self) -> dict[str, int]:
        return {
            flag: count for flag, count in zip(FLAGS, self.flags.sum(axis=0).tolist(), strict=True) if count
        }


class Measured(NamedTuple):
    deliveries: Deliveries
    gaps: Gaps
    of_readings: dict[str, Curve]  # the baseline and the metered load, where there are baselines
    remnants: Mapping[int, Remnant]

    @property
    def curves(self) -> dict[str, Curve]:
        return self._with_remnants(self.deliveries.steps_wh.shape[1])

    def by_step_wh(self, steps: int) -> list[Ints]:
        """The baseline and the metered energy, each rounded to whole Wh in each of so many equal steps."""
        curves = self._with_remnants(steps).values()
        return [with_room(curve.by_step_wh(steps).rounded(), 2 * steps) for curve in curves]

    def _with_remnants(self, steps: int) -> dict[str, Curve]:
        return {name: _plus_kept(one, self.remnants, name, steps) for name, one in self.of_readings.items()}


def in_id_order(pages: Iterable[Deliveries]) -> Deliveries:
    columns = [np.concatenate(column) for column in zip(*pages, strict=True)]
    ids = columns[0].tolist()
    order = np.array(sorted(range(len(ids)), key=ids.__getitem__))
    return Deliveries._make(column[order] for column in columns)


def measure(terms: Open, page: Page) -> Measured:
    rows, gaps = len(page.participant_ids), page.window.gaps()
    notes, gap_seconds, zero = Notes(rows), gaps.seconds(rows), np.zeros(rows, np.int64)
    notes.add(gap_seconds > 0, gap_seconds=gap_seconds)
    metered, flags = Curve.of(page.window), np.zeros((rows, len(FLAGS)), np.bool_)
    missing_data, no_baseline, no_adjustment, estimated_data, *_ = flags.T
    missing_data[:], estimated_data[:] = gap_seconds > 0, page.window.is_estimated()
    measured = Deliveries(
        participant_ids=np.array(page.participant_ids, object),
        pledged_wh=page.pledged_wh,
        baseline_wh=zero,
        metered_wh=zero,
        gap_fill_wh=zero,
        delivered_wh=zero,
        has_baseline=zero > 0,
        baseline_error_wh=zero,
        has_baseline_error=zero > 0,
        is_metered=page.window.meter_counts > 0,
        covered_seconds=page.window.seconds - gap_seconds,
        due_seconds=zero + page.window.seconds,
        flags=flags,
        steps_wh=np.zeros((rows, 0), np.int64),
        max_w=page.max_w,
        max_delay_steps=page.max_delay_steps,
        notes=np.full(rows, "", object),
        findings=np.fromiter(repeat(()), object, rows),
    )
    if terms.program.kind == "load_following":  # where a gap is zero load
        steps = len(terms.program.target_kwh)
        load = _plus_kept(metered + Curve.of(page.given), page.remnants, "metered", steps)
        metered_wh = _plus_kept(metered, page.remnants, "metered", 1).total_wh().rounded()
        steps_wh = load.by_step_wh(steps).rounded()
        measured = measured._replace(metered_wh=metered_wh, steps_wh=steps_wh, notes=notes.members())
        measured = _flag_spread(_as_kept(measured, page.remnants), page.remnants)
        return Measured(measured, gaps, {}, page.remnants)

    notes.add(baseline_method=terms.baseline.method)
    found = baseline_of(terms.baseline, page, notes)
    exists = found.exists
    no_baseline[:], no_adjustment[:] = ~exists, exists & found.lacks_adjustment
    estimated_data |= exists & found.is_estimated
    # Where any meter lacks data the baseline stands in for them all, so that time earns no credit.
    fill = found.curve.during(gaps) * exists
    baseline = found.curve * exists + metered * ~exists
    metered += metered.during(gaps) * exists * -1 + fill
    steps = terms.program.step_count(page.window.seconds) if terms.program.kind == "delivery" else 1
    fill_wh = with_room(fill.by_step_wh(steps).rounded(), steps).sum(axis=1)
    notes.add(exists & missing_data, gap_fill_wh=fill_wh)
    error_wh, placebo_days = placebo.largest_misses(terms, page)
    has_error = exists & (placebo_days > 0)
    notes.add(has_error, placebo_day_count=placebo_days)
    measured = measured._replace(
        gap_fill_wh=fill_wh,
        notes=notes.members(),
        has_baseline=exists,
        covered_seconds=measured.covered_seconds * exists,
        baseline_error_wh=error_wh,
        has_baseline_error=has_error,
    )
    curves = {"baseline": baseline, "metered": metered}
    return in_steps(terms, Measured(_as_kept(measured, page.remnants), gaps, curves, page.remnants), steps)


def in_steps(terms: Open, measured: Measured, steps: int) -> Measured:
    baseline_wh, metered_wh = measured.by_step_wh(steps)
    steps_wh = metered_wh - baseline_wh if asks_for_more_load(terms) else baseline_wh - metered_wh
    deliveries = measured.deliveries._replace(
        baseline_wh=baseline_wh.sum(axis=1),
        metered_wh=metered_wh.sum(axis=1),
        delivered_wh=steps_wh.sum(axis=1),
        steps_wh=steps_wh,
    )
    return measured._replace(deliveries=_flag_spread(deliveries, measured.remnants))


def _flag_spread(found: Deliveries, remnants: Mapping[int, Remnant]) -> Deliveries:
    """Steps that are no sums of the kept ones are an estimate."""
    steps = found.steps_wh.shape[1]
    for row, kept in remnants.items():
        found.flags[row, FLAGS.index("estimated_data")] |= kept.best_step_count(steps) % steps != 0
    return found


def _plus_kept(curve: Curve, remnants: Mapping[int, Remnant], name: str, steps: int) -> Curve:
    """Adds the erased rows' `baseline` or `metered` Wh, as they were kept for so many steps."""
    if not remnants:
        return curve
    like = curve.parts[0][0]
    step_counts, energies_wh = np.zeros_like(like.meter_counts), []
    for row, remnant in sorted(remnants.items()):
        step_counts[row] = count = remnant.best_step_count(steps)
        energies_wh += getattr(remnant, f"{name}_wh")[count]
    return curve + Curve.of(Load.in_steps(like.seconds, step_counts, with_room(energies_wh)))


def _as_kept(found: Deliveries, remnants: Mapping[int, Remnant]) -> Deliveries:
    """The erased rows were measured as if they had no data. This puts back all but their energies."""
    if not remnants:
        return found
    error_wh = found.baseline_error_wh.astype(object)
    for row, kept in remnants.items():
        found.covered_seconds[row], found.notes[row] = kept.covered_seconds, ERASED_MEMBER
        found.flags[row] = [flag in kept.flags for flag in FLAGS]
        found.has_baseline[row] = kept.has_baseline
        found.has_baseline_error[row] = kept.baseline_error_wh is not None
        error_wh[row] = kept.baseline_error_wh or 0
    return found._replace(baseline_error_wh=with_room(error_wh))
