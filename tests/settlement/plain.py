"""The rules worked out the slow and obvious way, slot by slot in fractions. Imports nothing from Fairshed."""

from collections import defaultdict
from datetime import datetime, timedelta
from fractions import Fraction
from itertools import permutations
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
    valued = []
    for fields in readings:
        start, seconds = (
            int(datetime.fromisoformat(fields["start"]).timestamp()),
            fields["interval_minutes"] * 60,
        )
        for index, kwh in enumerate(fields["kwh"]):
            share = None if kwh is None else Fraction(str(kwh)) * slot_seconds / seconds
            rank = fields.get("version", 0), kwh is not None
            valued.append((rank, fields["meter_id"], start + index * seconds, seconds, share))
    for _, meter, start, seconds, share in sorted(valued, key=lambda entry: entry[0]):
        slots[meter].update(dict.fromkeys(range(start, start + seconds, slot_seconds), share))
    return slots


def measure(fields, meters, slot_seconds):
    """One participant's (baseline Wh, metered Wh, coverage), given each of its meters' slots."""
    zone, terms = ZoneInfo(fields["timezone"]), fields.get("baseline", {})
    start, end = (int(datetime.fromisoformat(fields[name]).timestamp()) for name in ("start", "end"))
    window = range(start, end, slot_seconds)
    lead = range(start - 4 * 3600, start - 3600, slot_seconds) if terms.get("adjustment") else []

    def load(slots):
        of_meters = [[meter.get(slot) for meter in meters] for slot in slots]
        return [None if None in values else sum(values) for values in of_meters]

    def earlier(slots, days):
        for slot in slots:
            wall = datetime.fromtimestamp(slot, zone).replace(tzinfo=None, fold=0) - timedelta(days)
            instant = int(wall.replace(tzinfo=zone).timestamp())
            yield instant if datetime.fromtimestamp(instant, zone).replace(tzinfo=None) == wall else None

    def from_days():
        today = datetime.fromtimestamp(start, zone).date()
        is_business = today.weekday() < 5
        own_rule = terms.get("keep"), terms.get("of"), terms.get("keep")
        keep, of, at_least = RULES.get(terms.get("method", "10-in-10"), (own_rule, own_rule))[not is_business]
        days = []
        for before in range(1, 46):
            if len(days) < of and ((today - timedelta(before)).weekday() < 5) == is_business:
                slots = list(earlier(window, before))
                day = load(slots), load(earlier(lead, before))
                if None not in day[0] + day[1] and max(slots) < start:
                    days.append(day)
        if len(days) < at_least:
            return None
        kept = sorted(days, key=lambda day: -sum(day[0]))[:keep]
        mean = [sum(values) / len(kept) for values in zip(*(day[0] for day in kept), strict=True)]
        if not lead or None in load(lead):
            return mean
        now, usual = sum(load(lead)), sum(sum(day[1]) for day in kept) / len(kept)
        if terms["adjustment"] == "additive":
            return [kwh + (now - usual) / len(lead) for kwh in mean]
        ratio = min(max(now / usual, Fraction(4, 5)), Fraction(6, 5)) if usual > 0 else 1
        return [kwh * ratio for kwh in mean]

    if terms.get("method") == "meter-before":
        hour = load(range(start - 3600, start, slot_seconds))
        baseline = None if None in hour else [sum(hour) / len(hour)] * len(window)
    else:
        baseline = from_days()
    if baseline is None:
        measured_wh = round(1000 * sum(meter.get(slot) or 0 for meter in meters for slot in window))
        return measured_wh, measured_wh, 0
    metered = load(window)
    filled = [usual if kwh is None else kwh for kwh, usual in zip(metered, baseline, strict=True)]
    return round(1000 * sum(baseline)), round(1000 * sum(filled)), 1 - metered.count(None) / len(window)


def shapley(n, value):
    """Each player's mean marginal contribution over all orders of arrival."""
    sums = [Fraction(0)] * n
    for order in permutations(range(n)):
        for place, player in enumerate(order):
            sums[player] += value(order[: place + 1]) - value(order[:place])
    return [total / factorial(n) for total in sums]
