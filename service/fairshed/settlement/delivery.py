"""What each participant did in the window: its energies in whole Wh, its coverage and its flags."""

from collections.abc import Sequence
from typing import NamedTuple

from fairshed.settlement.baselines import BaselineLoad, Baselines, Notes, Sums, sums_of
from fairshed.settlement.chart import LoadCurve
from fairshed.settlement.days import window_of
from fairshed.settlement.inputs import Span
from fairshed.settlement.pages import Header, Record
from fairshed.settlement.series import Load, by_step, complement, gaps, has_estimates, within
from fairshed.settlement.units import Rational, divide, round_wh

MISSING_DATA = "missing_data"
NO_BASELINE = "no_baseline"
NO_ADJUSTMENT = "no_adjustment"
ESTIMATED_DATA = "estimated_data"


class Delivery(NamedTuple):
    """Load following has no pledge and no baseline, and a given profile has no metered energy."""

    participant_id: str
    pledged_wh: int | None
    baseline_wh: int | None
    metered_wh: int | None
    covered_seconds: int
    flags: tuple[str, ...]
    notes: Notes

    @property
    def delivered_wh(self) -> int:
        return (
            0 if self.baseline_wh is None or self.metered_wh is None else self.baseline_wh - self.metered_wh
        )

    @property
    def shortfall_wh(self) -> int:
        return (self.pledged_wh or 0) - self.delivered_wh


class Reductions:
    """Measures participants against their baselines, and sums both loads for the chart."""

    def __init__(self, header: Header) -> None:
        start, end = window_of(header.terms)
        self._seconds = end - start
        self._baselines = Baselines(header, self._seconds)
        self.baseline_curve, self.metered_curve = LoadCurve(self._seconds), LoadCurve(self._seconds)

    def measure(self, records: Sequence[Record]) -> list[Delivery]:
        deliveries = list(map(self._measure, records, sums_of(records)))
        self.baseline_curve.flush()
        self.metered_curve.flush()
        return deliveries

    def _measure(self, record: Record, sums: Sums) -> Delivery:
        notes: Notes = {}
        baseline = self._baselines.of(record, sums, notes)
        missing = gaps(record.window, self._seconds)
        gap_seconds = _note_gaps(missing, notes)
        covered_seconds, metered, readings = 0, sums.window, record.window
        if baseline is None:
            self.baseline_curve.add(record.window)
        else:
            self.baseline_curve.add(baseline.shape, baseline.factor, baseline.flat)
            covered_seconds = self._seconds - gap_seconds
            readings = [*record.window, *baseline.shape, *baseline.lead]
        if baseline and missing:
            metered = self._filled(record, baseline, missing, notes)
        else:
            self.metered_curve.add(record.window)
        baseline_wh, metered_wh = round_wh(baseline.energy if baseline else metered), round_wh(metered)
        flags = (
            (MISSING_DATA,) * bool(missing)
            + (NO_BASELINE,) * (baseline is None)
            + (NO_ADJUSTMENT,) * (baseline is not None and baseline.lacks_adjustment)
            + (ESTIMATED_DATA,) * has_estimates(readings)
        )
        name, pledged_wh = record.participant_id, record.pledged_wh
        return Delivery(name, pledged_wh, baseline_wh, metered_wh, covered_seconds, flags, notes)

    def _filled(self, record: Record, baseline: BaselineLoad, missing: list[Span], notes: Notes) -> Rational:
        """Where any meter lacks data the baseline stands in for them all, so that time earns no credit."""
        covered = complement(missing, self._seconds)
        fill = baseline.within(self._seconds, missing) if covered else baseline.energy
        notes["gap_fill_wh"] = round_wh(fill)
        self.metered_curve.add(record.window, only=covered)
        self.metered_curve.add(baseline.shape, baseline.factor, baseline.flat, only=missing)
        return within(record.window, self._seconds, covered) + fill


class Profiles:
    """Measures participants' loads in the equal steps of a load-following target."""

    def __init__(self, header: Header, steps: int) -> None:
        start, end = window_of(header.terms)
        self._seconds = end - start
        self._edges = [divide(self._seconds * step, steps) for step in range(steps + 1)]

    def measure(self, record: Record) -> tuple[Delivery, list[int]]:
        """The participant's figures, and its energy in each step in whole Wh. A gap is zero load."""
        load: Load = record.window if record.given_kwh is None else [record.given_kwh]
        energies = by_step(load, self._seconds, self._edges)
        profile_wh = list(map(round_wh, energies))
        notes: Notes = {"load_wh": sum(profile_wh), "max_delay_steps": record.max_delay_steps}
        missing = gaps(load, self._seconds)
        covered_seconds = self._seconds - _note_gaps(missing, notes)
        metered_wh = round_wh(sum(energies)) if record.given_kwh is None else None
        flags = (MISSING_DATA,) * bool(missing) + (ESTIMATED_DATA,) * has_estimates(load)
        return Delivery(
            record.participant_id, None, None, metered_wh, covered_seconds, flags, notes
        ), profile_wh


def _note_gaps(missing: list[Span], notes: Notes) -> int:
    if not missing:
        return 0
    seconds = notes["gap_seconds"] = sum(end - start for start, end in missing)
    return seconds
