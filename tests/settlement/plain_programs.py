"""`delivery` and `capacity` worked out for every coalition, in fractions. Imports nothing from Fairshed.

A measured event is {"seconds", "direction", "kwh": {participant: (baseline, metered)}}, in equal slots.
"""

from fractions import Fraction
from functools import cache
from itertools import combinations
from math import comb


def exact(terms, name):
    return Fraction(str(terms.get(name, 0)))


def steps_kwh(event, name, step_minutes):
    """(baseline, d) of each step, from energies that are rounded to whole Wh."""
    steps = event["seconds"] // (60 * step_minutes) if step_minutes else 1
    if name not in event["kwh"]:
        return [(0, 0)] * steps

    def rounded(slots):
        fine = [Fraction(kwh) / steps for kwh in slots for _ in range(steps)]
        sums = (sum(fine[step * len(slots) : (step + 1) * len(slots)]) for step in range(steps))
        return [Fraction(round(1000 * kwh), 1000) for kwh in sums]

    sign = -1 if event["direction"] == "up" else 1
    return [
        (usual, sign * (usual - used)) for usual, used in zip(*map(rounded, event["kwh"][name]), strict=True)
    ]


def multiplier(tiers, ratio):
    reached = [tier for tier in tiers if ratio >= exact(tier, "from_ratio")]
    if not reached:
        return exact(tiers[0], "multiplier")
    tier = reached[-1]
    return exact(tier, "multiplier") + exact(tier, "slope") * (ratio - exact(tier, "from_ratio"))


def delivery(terms, event):
    """pay(S) in currency units, each participant's credited kWh, and who is below a minimum."""
    floor, counted, below = terms.get("floor", "participant"), {}, set()
    for name in event["kwh"]:
        baselines, ds = zip(*steps_kwh(event, name, terms.get("step_minutes")), strict=True)
        if floor == "participant":
            ds = [max(d, 0) for d in ds]
            if sum(ds) < exact(terms, "min_kwh") or sum(ds) < exact(terms, "min_ratio") * sum(baselines):
                ds = [0] * len(ds)
                below.add(name)
        counted[name] = ds
    steps, prices = len(ds), terms["price_per_kwh"]
    prices = [Fraction(price) for price in (prices if isinstance(prices, list) else [prices] * steps)]
    c = exact(terms, "committed_kw") * Fraction(event["seconds"], 3600 * steps)

    def step_pay(price, x):
        x = max(x, 0) if floor == "portfolio" else x
        if "tiers" in terms:
            return price * c * multiplier(terms["tiers"], x / c)
        return price * min(max(x, 0), c) - exact(terms, "penalty_per_kwh") * max(c - x, 0) if c else price * x

    def pay(members):
        return sum(
            step_pay(price, sum(counted[one][at] for one in members)) for at, price in enumerate(prices)
        )

    return pay, {name: sum(ds) for name, ds in counted.items()}, below


def capacity(terms, events, names):
    """pay(S) in currency units, and each participant's credited kWh."""
    price, c, floor = (
        exact(terms, "price_per_kw"),
        exact(terms, "committed_kw"),
        terms.get("floor", "portfolio"),
    )
    weights, powers, credited = [], {name: [] for name in names}, dict.fromkeys(names, 0)
    for event in events:
        for name in names:
            ds = [d for _, d in steps_kwh(event, name, terms.get("step_minutes"))]
            ds, hours = (
                [max(d, 0) if floor == "participant" else d for d in ds],
                Fraction(event["seconds"], 3600),
            )
            powers[name] += [d / (hours / len(ds)) for d in ds]
            credited[name] += sum(ds)
        weights += [(1 if terms.get("weigh") == "events" else hours) / Fraction(len(ds))] * len(ds)

    def mean(values):
        return sum(weight * value for weight, value in zip(weights, values, strict=True)) / sum(weights)

    def g(x):
        x = max(x, 0) if floor == "portfolio" else x
        if "tiers" in terms:
            return c * multiplier(terms["tiers"], x / c)
        return min(max(x, 0), c) if c else x

    def pay(members):
        if not events:
            return price * c
        if terms.get("average") == "pay":
            return mean(price * g(sum(powers[one][at] for one in members)) for at in range(len(weights)))
        return price * g(sum(mean_kw[one] for one in members))

    mean_kw = {name: Fraction(round(1000 * mean(powers[name])), 1000) for name in names} if events else {}
    return pay, credited


def shapley(names, pay):
    """Each one's mean marginal contribution, over the coalitions of each size of the others."""
    pay, values = cache(pay), dict.fromkeys(names, 0)
    for name in names:
        others = [one for one in names if one != name]
        for size in range(len(names)):
            gains = (
                pay(frozenset({*some, name})) - pay(frozenset(some)) for some in combinations(others, size)
            )
            values[name] += Fraction(sum(gains), len(names) * comb(len(others), size))
    return values
