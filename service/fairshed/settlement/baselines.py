"""The load that a participant would have had without the event."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import islice
from sys import intern
from typing import Any, NamedTuple, TypeVar

from fairshed.settlement.days import ADJUSTMENT_SECONDS, HOUR_SECONDS
from fairshed.settlement.inputs import Span
from fairshed.settlement.pages import Header, Record
from fairshed.settlement.series import Load, Series, gaps, totals, within
from fairshed.settlement.units import Rational, divide, figure, round_wh

Item = TypeVar("Item")

Notes = dict[str, Any]
"""Fields of an `Explanation`."""


class Sums(NamedTuple):
    """The energy of each load in a record."""

    given: Rational
    window: Rational
    lead: Rational
    day_windows: list[Rational]
    day_leads: list[Rational]


def sums_of(records: Sequence[Record]) -> Iterator[Sums]:
    series: list[Series] = []
    for record in records:
        series += (
            record.given_kwh or "0",
            *record.window,
            *record.lead,
            *record.day_windows,
            *record.day_leads,
        )
    energies = iter(totals(series))

    def by_day(load: Load, meters: int) -> list[Rational]:
        of_meters = list(islice(energies, len(load)))
        if meters == 1:
            return of_meters
        return [sum(of_meters[first : first + meters]) for first in range(0, len(load), meters)]

    for record in records:
        meters = len(record.meter_ids)
        given, window = next(energies), sum(islice(energies, meters))
        lead = sum(islice(energies, len(record.lead)))
        yield Sums(given, window, lead, by_day(record.day_windows, meters), by_day(record.day_leads, meters))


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

    def of(self, record: Record, sums: Sums, notes: Notes) -> BaselineLoad | None:
        """The participant's baseline if it has one. Says in `notes` how it came about."""
        notes["baseline_method"] = self._terms.method
        if self._terms.method == "provided":
            return self._provided(record, sums, notes)
        if self._terms.method == "meter-before":
            return self._meter_before(record, sums, notes)
        return self._from_past_days(record, sums, notes)

    def _provided(self, record: Record, sums: Sums, notes: Notes) -> BaselineLoad | None:
        if record.given_kwh is None:
            return None
        notes["unadjusted_baseline_wh"] = round_wh(sums.given)
        return BaselineLoad([record.given_kwh], 1, 0, sums.given, [])

    def _meter_before(self, record: Record, sums: Sums, notes: Notes) -> BaselineLoad | None:
        if gaps(record.lead, HOUR_SECONDS):
            return None
        energy = divide(sums.lead * self._seconds, HOUR_SECONDS)
        notes.update(lead_wh=round_wh(sums.lead), unadjusted_baseline_wh=round_wh(energy))
        return BaselineLoad([], 0, energy, energy, record.lead)

    def _from_past_days(self, record: Record, sums: Sums, notes: Notes) -> BaselineLoad | None:
        kept = self._highest(sums.day_windows)
        notes["days_incomplete"] = _names(record.days_incomplete)
        notes["days_of_other_events"] = _names(record.days_of_other_events)
        notes["days_not_kept"] = _names([day for place, day in enumerate(record.days) if place not in kept])
        if not kept:
            return None
        windows, shape = _of_days(sums.day_windows, kept, record), _of_days(record.day_windows, kept, record)
        mean = divide(sum(windows), len(kept))
        notes["days_used"] = _names(_of_days(record.days, kept, record))
        notes["days_used_wh"] = tuple(map(round_wh, windows))
        notes["unadjusted_baseline_wh"] = round_wh(mean)
        if not self._terms.is_adjusted or gaps(record.lead, ADJUSTMENT_SECONDS):
            return BaselineLoad(shape, Fraction(1, len(kept)), 0, mean, [], self._terms.is_adjusted)

        usual_lead = divide(sum(_of_days(sums.day_leads, kept, record)), len(kept))
        ratio, flat = self._adjustment(sums.lead, usual_lead, notes)
        energy = divide(ratio.numerator * mean, ratio.denominator) + flat
        notes["adjustment_wh"] = round_wh(energy) - notes["unadjusted_baseline_wh"]
        leads = record.lead + _of_days(record.day_leads, kept, record)
        return BaselineLoad(shape, ratio / len(kept), flat, energy, leads)

    def _highest(self, energies: list[Rational]) -> Sequence[int]:
        """The places of the days to keep. The sort is stable, so a tie goes to the later day."""
        places = range(len(energies))
        if self._rule is None or len(energies) < self._rule.at_least:
            return []
        if len(energies) <= self._rule.keep:
            return places
        return sorted(sorted(places, key=energies.__getitem__, reverse=True)[: self._rule.keep])

    def _adjustment(self, lead: Rational, usual_lead: Rational, notes: Notes) -> tuple[Fraction, Rational]:
        """What to multiply the baseline by, and the energy to add to it."""
        notes["lead_wh"], notes["usual_lead_wh"] = round_wh(lead), round_wh(usual_lead)
        if self._terms.adjustment == "additive":
            return Fraction(1), divide((lead - usual_lead) * self._seconds, ADJUSTMENT_SECONDS)
        ratio = Fraction(lead, usual_lead) if usual_lead > 0 else Fraction(1)
        ratio = min(max(ratio, self._lowest_ratio), self._highest_ratio)
        notes["adjustment_ratio"] = figure(float(ratio))
        return ratio, 0


def _of_days(items: list[Item], kept: Sequence[int], record: Record) -> list[Item]:
    """Of items that are equally many for each of the record's days, those of the kept days."""
    if len(kept) == len(record.days):
        return items
    per_day = len(items) // len(record.days)
    return [item for place in kept for item in items[place * per_day : (place + 1) * per_day]]


def _names(days: list[str]) -> tuple[str, ...] | None:
    return tuple(map(intern, days)) if days else None
