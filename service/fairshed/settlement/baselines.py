"""The load that a participant would have had without the event."""

from collections.abc import Sequence
from fractions import Fraction
from sys import intern
from typing import Any, NamedTuple

from fairshed.settlement.days import ADJUSTMENT_SECONDS, HOUR_SECONDS
from fairshed.settlement.inputs import Span
from fairshed.settlement.pages import Header, Record
from fairshed.settlement.series import Load, gaps, total, within
from fairshed.settlement.units import Rational, divide, figure, round_wh

Notes = dict[str, Any]
"""Fields of an `Explanation`."""


class BaselineLoad(NamedTuple):
    """`factor` times the sum of `shape`, plus `flat` energy spread evenly over the window."""

    shape: Load
    factor: Rational
    flat: Rational
    energy: Rational  # in the whole window
    lead: Load  # the other readings that went into it
    lacks_adjustment: bool = False

    def within(self, seconds: int, spans: Sequence[Span]) -> Rational:
        flat = divide(self.flat * sum(end - start for start, end in spans), seconds)
        return self.factor * within(self.shape, seconds, spans) + flat


class Baselines:
    """Applies an event's baseline terms to one participant after another."""

    def __init__(self, header: Header, seconds: int) -> None:
        self._terms, self._rule, self._seconds = header.terms.baseline, header.day_rule, seconds
        cap = Fraction(self._terms.cap)
        self._lowest_ratio, self._highest_ratio = 1 - cap, 1 + cap

    def of(self, record: Record, notes: Notes) -> BaselineLoad | None:
        """The participant's baseline if it has one. Says in `notes` how it came about."""
        notes["baseline_method"] = intern(self._terms.method)
        if self._terms.method == "provided":
            return self._provided(record, notes)
        if self._terms.method == "meter-before":
            return self._meter_before(record, notes)
        return self._from_past_days(record, notes)

    def _provided(self, record: Record, notes: Notes) -> BaselineLoad | None:
        if record.given_kwh is None:
            return None
        energy = total([record.given_kwh])
        notes["unadjusted_baseline_wh"] = round_wh(energy)
        return BaselineLoad([record.given_kwh], 1, 0, energy, [])

    def _meter_before(self, record: Record, notes: Notes) -> BaselineLoad | None:
        if gaps(record.lead, HOUR_SECONDS):
            return None
        lead = total(record.lead)
        energy = divide(lead * self._seconds, HOUR_SECONDS)
        notes.update(lead_wh=round_wh(lead), unadjusted_baseline_wh=round_wh(energy))
        return BaselineLoad([], 0, energy, energy, record.lead)

    def _from_past_days(self, record: Record, notes: Notes) -> BaselineLoad | None:
        days = record.days
        energies = [total(window) for _, window, _ in days]
        kept = self._highest(energies)
        notes["days_incomplete"] = _names(record.days_incomplete)
        notes["days_of_other_events"] = _names(record.days_of_other_events)
        if len(kept) < len(days):
            notes["days_not_kept"] = _names([day[0] for index, day in enumerate(days) if index not in kept])
            days, energies = [days[index] for index in kept], [energies[index] for index in kept]
        if not days:
            return None
        mean = divide(sum(energies), len(days))
        notes["days_used"] = _names([name for name, _, _ in days])
        notes["days_used_wh"] = tuple(map(round_wh, energies))
        notes["unadjusted_baseline_wh"] = round_wh(mean)
        shape = [series for _, window, _ in days for series in window]
        if not self._terms.is_adjusted or gaps(record.lead, ADJUSTMENT_SECONDS):
            return BaselineLoad(shape, Fraction(1, len(days)), 0, mean, [], self._terms.is_adjusted)

        usual_leads = [series for _, _, lead in days for series in lead]
        lead, usual_lead = total(record.lead), divide(total(usual_leads), len(days))
        if self._terms.adjustment == "ratio":
            ratio = self._ratio(lead, usual_lead)
            factor, flat, energy = ratio / len(days), 0, ratio * mean
            notes["adjustment_ratio"] = figure(float(ratio))
        else:
            flat = divide((lead - usual_lead) * self._seconds, ADJUSTMENT_SECONDS)
            factor, energy = Fraction(1, len(days)), mean + flat
        notes["lead_wh"], notes["usual_lead_wh"] = round_wh(lead), round_wh(usual_lead)
        notes["adjustment_wh"] = round_wh(energy) - notes["unadjusted_baseline_wh"]
        return BaselineLoad(shape, factor, flat, energy, record.lead + usual_leads)

    def _highest(self, energies: list[Rational]) -> Sequence[int]:
        """The places of the days to keep. The sort is stable, so a tie goes to the later day."""
        places = range(len(energies))
        if self._rule is None or len(energies) < self._rule.at_least:
            return []
        if len(energies) <= self._rule.keep:
            return places
        return sorted(sorted(places, key=energies.__getitem__, reverse=True)[: self._rule.keep])

    def _ratio(self, lead: Rational, usual_lead: Rational) -> Fraction:
        if usual_lead <= 0:
            return Fraction(1)
        return min(max(Fraction(lead, usual_lead), self._lowest_ratio), self._highest_ratio)


def _names(days: list[str]) -> tuple[str, ...] | None:
    return tuple(map(intern, days)) if days else None
