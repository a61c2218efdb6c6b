"""The rules worked out the slow and obvious way, slot by slot in fractions. Imports nothing from Fairshed."""

from collections import defaultdict
from datetime import datetime, timedelta
from fractions import Fraction
from functools import cache
from itertools import islice, permutations
from math import factorial
from zoneinfo import ZoneInfo

# (keep, of, at least) on business days and on others
RULES = {
    "10-in-10": ((10, 10, 5), (4, 4, 4)),
    "high-5-of-10": ((5, 10, 5), (3, 5, 3)),
    "high-4-of-5": ((4, 5, 4), (2, 3, 2)),
}


def slots_of(readings, slot_seconds):
    """{meter: {slot's start: kWh or None}} for readings in arrival order, none of which repeats another."""
    slots = defaultdict(dict)
    valued, share_of = [], cache(lambda kwh, seconds: Fraction(kwh) * slot_seconds / seconds)
    for fields in readings:
        start, seconds = (
            int(datetime.fromisoformat(fields["start"]).timestamp()),
            fields["interval_minutes"] * 60,
        )
        for index, kwh in enumerate(fields["kwh"]):
            share = None if kwh is None else share_of(str(kwh), seconds)
            rank = fields.get("version", 0), kwh is not None
            valued.append((rank, fields["meter_id"], start + index * seconds, seconds, share))
    for _, meter, start, seconds, share in sorted(valued, key=lambda entry: entry[0]):
        slots[meter].update(dict.fromkeys(range(start, start + seconds, slot_seconds), share))
    return slots


class Home:
    """One participant in one event, given its meters' slots. A day is a number of days before the event."""

    def __init__(self, fields, meters, slot_seconds):
        self.zone, self.terms, self.meters = ZoneInfo(fields["timezone"]), fields.get("baseline", {}), meters
        start, end = (int(datetime.fromisoformat(fields[name]).timestamp()) for name in ("start", "end"))
        self.window, self.hours = range(start, end, slot_seconds), []
        if self.terms.get("method") == "meter-before":
            self.hours = range(start - 3600, start, slot_seconds)
        elif self.terms.get("adjustment") in ("ratio", "additive"):
            for first, last in self.terms.get("adjust_minutes", [[-240, -60]]):
                edge = start if first < 0 else end
                self.hours += range(edge + 60 * first, edge + 60 * last, slot_seconds)
        self.today = datetime.fromtimestamp(start, self.zone).date()
        self.day = cache(self._day)

        terms, is_business = self.terms, self.today.weekday() < 5
        own = terms if is_business else terms.get("other_days", terms)
        own_rule = own.get("keep"), own.get("of"), own.get("keep")
        rules = RULES.get(terms.get("method", "10-in-10"), (own_rule, own_rule))
        self.keep, self.of, self.at_least = rules[not is_business]
        self.drop = own.get("drop_highest", 0) if is_business else 0

    def _slots(self, slots, ago):
        for slot in slots:
            wall = datetime.fromtimestamp(slot, self.zone).replace(tzinfo=None, fold=0) - timedelta(ago)
            instant = int(wall.replace(tzinfo=self.zone).timestamp())
            exists = datetime.fromtimestamp(instant, self.zone).replace(tzinfo=None) == wall
            yield slot if ago == 0 else instant if exists else None

    def _day(self, ago):
        """The load in the window and in the adjustment hours, and the last slot of those."""
        parts = [list(self._slots(slots, ago)) for slots in (self.window, self.hours)]
        of_meters = [[[meter.get(slot) for meter in self.meters] for slot in slots] for slots in parts]
        loads = [[None if None in values else sum(values) for values in part] for part in of_meters]
        return *loads, max(slot or 0 for slots in parts for slot in slots)

    def _usable(self, as_of):
        start = next(self._slots(self.window, as_of))
        for ago in range(as_of + 1, self.terms.get("lookback_days", 45) + 1):
            if ((self.today - timedelta(ago)).weekday() < 5) == (self.today.weekday() < 5):
                window, hours, last = self.day(ago)
                if None not in window + hours and last < start:
                    yield ago

    def eligible(self, count, as_of=0):
        days = self._usable(as_of)
        if ratio := Fraction(self.terms.get("low_day_ratio", 0)):
            latest = [sum(self.day(ago)[0]) for ago in islice(self._usable(as_of), self.of)]
            if sum(latest) > 0:
                days = (ago for ago in days if sum(self.day(ago)[0]) >= ratio * sum(latest) / len(latest))
        return list(islice(days, count))

    def baseline(self, as_of=0, control=None):
        """Each slot's kWh, or None. `control` gives the control group's ratio on a day."""
        terms, hours = self.terms, self.day(as_of)[1]
        if terms.get("method") == "meter-before":
            if None in hours:
                return None
            mean = [sum(hours) / len(hours)] * len(self.window)
        else:
            days = [self.day(ago) for ago in self.eligible(self.of, as_of)]
            if len(days) < min(terms.get("min_days", self.at_least), self.of):
                return None
            if len(days) >= self.drop + self.keep:
                days = sorted(days, key=lambda day: -sum(day[0]))[self.drop :][: self.keep]
            mean = [sum(values) / len(days) for values in zip(*(day[0] for day in days), strict=True)]
        adjustment, limits = terms.get("adjustment"), list(map(Fraction, terms.get("adjust_limits", ())))
        if adjustment == "control":
            ratio = control(as_of)
            return ratio and [kwh * within(ratio, limits) for kwh in mean]
        if not adjustment or None in hours:
            return mean
        now, usual = sum(hours), sum(sum(day[1]) for day in days) / len(days)
        if adjustment == "additive":
            total = sum(mean) + (now - usual) / len(hours) * len(mean)
            total = within(total, sorted(sum(mean) * limit for limit in limits))
            return [kwh + (total - sum(mean)) / len(mean) for kwh in mean]
        ratio = within(now / usual, limits or [Fraction(4, 5), Fraction(6, 5)]) if usual > 0 else 1
        return [kwh * ratio for kwh in mean]

    def measured(self, control=None):
        """Baseline Wh, metered Wh and coverage."""
        baseline, metered = self.baseline(control=control), self.day(0)[0]
        if baseline is None:
            measured_wh = in_wh(meter.get(slot) or 0 for meter in self.meters for slot in self.window)
            return measured_wh, measured_wh, 0
        filled = [usual if kwh is None else kwh for kwh, usual in zip(metered, baseline, strict=True)]
        return in_wh(baseline), in_wh(filled), 1 - metered.count(None) / len(metered)

    def error_wh(self, control=None):
        days = self.eligible(self.terms.get("placebo_days", 0)) if self.baseline(control=control) else []
        trials = [(self.baseline(ago, control), self.day(ago)[0]) for ago in days]
        return max((abs(in_wh(guess) - in_wh(truth)) for guess, truth in trials if guess), default=None)


def in_wh(energies_kwh):
    return round(1000 * sum(energies_kwh))


def within(figure, limits):
    return min(max(figure, limits[0]), limits[1]) if limits else figure


def measure(fields, meters, slot_seconds):
    return Home(fields, meters, slot_seconds).measured()


def control_group(fields, meters, slot_seconds):
    """The function from a day to these meters' ratio on it, or to None where they are too few."""
    unadjusted = fields | {"baseline": fields["baseline"] | {"adjustment": None}}
    homes = [Home(unadjusted, [meter], slot_seconds) for meter in meters]

    @cache
    def ratio(ago):
        found = [(home.baseline(ago), home.day(ago)[0]) for home in homes]
        pairs = [(in_wh(guess), in_wh(truth)) for guess, truth in found if guess and None not in truth]
        mean_wh = Fraction(sum(abs(guess) for guess, _ in pairs), len(pairs) or 1)
        pairs = [(guess, truth) for guess, truth in pairs if abs(guess - truth) <= 10 * mean_wh]
        baseline_wh = sum(guess for guess, _ in pairs)
        is_enough = len(pairs) >= 30 and baseline_wh > 0
        return Fraction(sum(truth for _, truth in pairs), baseline_wh) if is_enough else None

    return ratio


def shapley(n, value):
    """Each player's mean marginal contribution over all orders of arrival."""
    sums = [Fraction(0)] * n
    for order in permutations(range(n)):
        for place, player in enumerate(order):
            sums[player] += value(order[: place + 1]) - value(order[:place])
    return [total / factorial(n) for total in sums]
