"""Each program as a game, with the exact money that is at stake in it."""

from array import array
from collections.abc import Iterable, Sequence
from fractions import Fraction
from itertools import chain
from math import floor
from typing import Any, NamedTuple

import numpy as np

from fairshed.messages import LoadFollowingProgram, ReserveProgram, Tier, TieredProgram, minor_digits
from fairshed.settlement.chart import load_chart, step_chart
from fairshed.settlement.days import window_of
from fairshed.settlement.delivery import MISSING_DATA, NO_BASELINE, Delivery, Profiles, Reductions
from fairshed.settlement.pages import Header, Record
from fairshed.settlement.results import CannotSettle, HoldReason
from fairshed.settlement.units import Rational, figure, kwh_figure, term_wh
from fairshed.shapley import Game, LoadFollowingGame, PiecewiseLinear, ReserveGame, SumGame

MAX_PORTFOLIO_WH = 10**15  # below it floats add energies exactly, and a figure in kWh has 15 digits
MAX_PROFILE_VALUES = 25_000_000  # participants × steps; the game holds a few copies, at 200 MB each


class Stakes(NamedTuple):
    deliveries: list[Delivery]
    game: Game
    minor_per_value: Rational  # what one unit of the game's value is worth
    revenue_minor: Rational  # split pro rata to pledge
    shapley_minor: Rational  # the worth of v(all)
    pro_rata_weights: list[int]
    overview: dict[str, Any]  # the fields of `Overview` that depend on the program


def stakes_of(header: Header, batches: Iterable[list[Record]]) -> Stakes:
    program = header.terms.program
    minor_per_unit: int = 10 ** minor_digits(header.terms.currency)
    revenue_minor = Fraction(program.revenue) * minor_per_unit
    if program.kind == "load_following":
        return _load_following(program, header, batches, revenue_minor)
    deliveries, totals = _reductions(header, batches, term_wh(program.committed_kwh))
    if program.kind == "reserve":
        return _reserve(program, deliveries, totals, revenue_minor, minor_per_unit)
    return _tiered(program, deliveries, totals, revenue_minor)


def _reductions(
    header: Header, batches: Iterable[list[Record]], committed_wh: int
) -> tuple[list[Delivery], dict[str, Any]]:
    reductions = Reductions(header)
    deliveries = [delivery for records in batches for delivery in reductions.measure(records)]
    pledges = [delivery.pledged_wh or 0 for delivery in deliveries]
    baselines = [delivery.baseline_wh or 0 for delivery in deliveries]
    metered = [delivery.metered_wh or 0 for delivery in deliveries]
    if not any(pledges):
        raise CannotSettle(HoldReason.ZERO_PLEDGES, "the pledges sum to 0")
    _check_coverage(header, deliveries)
    _check_energy(sum(map(abs, pledges + baselines + metered)))
    delivered_wh = sum(baselines) - sum(metered)
    return deliveries, {
        "pledged_wh": sum(pledges),
        "committed_wh": committed_wh,
        "baseline_wh": sum(baselines),
        "metered_wh": sum(metered),
        "delivered_wh": delivered_wh,
        "shortfall_wh": sum(pledges) - delivered_wh,
        "pro_rata_basis": "shortfall",
        "chart": load_chart(reductions.baseline_curve, reductions.metered_curve),
    }


def _reserve(
    program: ReserveProgram,
    deliveries: list[Delivery],
    totals: dict[str, Any],
    revenue_minor: Fraction,
    minor_per_unit: int,
) -> Stakes:
    leeway_wh = totals["pledged_wh"] - totals["committed_wh"]
    if leeway_wh < 0:
        pledged, committed = kwh_figure(totals["pledged_wh"]), kwh_figure(totals["committed_wh"])
        detail = f"the pledges sum to {pledged} kWh, less than the {committed} kWh committed"
        raise CannotSettle(HoldReason.NEGATIVE_LEEWAY, detail)
    shortfalls_wh = [delivery.shortfall_wh for delivery in deliveries]
    penalised_wh = max(0, totals["shortfall_wh"] - leeway_wh)
    minor_per_wh = Fraction(program.penalty_per_kwh) * minor_per_unit / 1000
    overview = totals | {"leeway_wh": leeway_wh, "penalised_wh": penalised_wh}
    game, penalty_minor = ReserveGame(shortfalls_wh, leeway_wh), penalised_wh * minor_per_wh
    return Stakes(deliveries, game, minor_per_wh, revenue_minor, -penalty_minor, shortfalls_wh, overview)


def _tiered(
    program: TieredProgram, deliveries: list[Delivery], totals: dict[str, Any], revenue_minor: Fraction
) -> Stakes:
    shortfalls_wh = [delivery.shortfall_wh for delivery in deliveries]
    curve = _MultiplierCurve(program.tiers, totals["pledged_wh"], totals["committed_wh"])
    pledged, delivered = curve.at(0), curve.at(totals["shortfall_wh"])
    lowest, highest = sum(min(0, wh) for wh in shortfalls_wh), sum(max(0, wh) for wh in shortfalls_wh)
    game = SumGame(shortfalls_wh, curve.change_between(lowest, highest))
    overview = totals | {
        "pledged_multiplier": figure(float(pledged)),
        "delivered_multiplier": figure(float(delivered)),
    }
    pledged_minor, change_minor = revenue_minor * pledged, revenue_minor * (delivered - pledged)
    return Stakes(deliveries, game, revenue_minor, pledged_minor, change_minor, shortfalls_wh, overview)


class _MultiplierCurve:
    """The tiers' multiplier as an exact function of a coalition's shortfall in whole Wh."""

    def __init__(self, tiers: Sequence[Tier], pledged_wh: int, committed_wh: int) -> None:
        self._lowest_line = Fraction(tiers[0].multiplier), Fraction(0)
        self._lines: list[tuple[int, Fraction, Fraction]] = []  # the tier's last shortfall, intercept, slope
        for tier in reversed(tiers):
            edge_wh = pledged_wh - Fraction(tier.from_ratio) * committed_wh
            slope = -Fraction(tier.slope) / committed_wh
            self._lines.append((floor(edge_wh), Fraction(tier.multiplier) - slope * edge_wh, slope))

    def at(self, shortfall_wh: int) -> Fraction:
        intercept, slope = self._line_at(shortfall_wh)
        return intercept + slope * shortfall_wh

    def change_between(self, lowest_wh: int, highest_wh: int) -> PiecewiseLinear:
        """The multiplier less that at no shortfall, with only the breaks that a coalition can reach."""
        breaks = sorted({last + 1 for last, _, _ in self._lines if lowest_wh <= last < highest_wh})
        lines = [self._line_at(start) for start in (lowest_wh, *breaks)]
        intercepts = [float(intercept - self.at(0)) for intercept, _ in lines]
        return PiecewiseLinear(breaks, intercepts, [float(slope) for _, slope in lines])

    def _line_at(self, shortfall_wh: int) -> tuple[Fraction, Fraction]:
        reached = ((intercept, slope) for last, intercept, slope in self._lines if shortfall_wh <= last)
        return next(reached, self._lowest_line)


def _load_following(
    program: LoadFollowingProgram, header: Header, batches: Iterable[list[Record]], revenue_minor: Fraction
) -> Stakes:
    target_wh = [term_wh(kwh) for kwh in program.target_kwh]
    steps = len(target_wh)
    if header.roster_size * steps > MAX_PROFILE_VALUES:
        detail = (
            f"{header.roster_size} profiles of {steps} steps pass the limit of {MAX_PROFILE_VALUES} values"
        )
        raise CannotSettle(HoldReason.WORK_LIMIT, detail)
    profiles, deliveries, max_delays, values = Profiles(header, steps), [], [], array("q")
    energy_wh = sum(map(abs, target_wh))
    for record in chain.from_iterable(batches):
        delivery, profile_wh = profiles.measure(record)
        energy_wh += sum(map(abs, profile_wh))
        _check_energy(energy_wh)
        deliveries.append(delivery)
        max_delays.append(record.max_delay_steps)
        values.extend(profile_wh)
    _check_coverage(header, deliveries)

    profiles_wh = np.array(values).reshape(-1, steps)
    game = LoadFollowingGame(target_wh, profiles_wh, max_delays)
    schedule = game.schedule()
    scheduled_wh = [int(wh) for wh in schedule.load]
    target_norm = sum(wh * wh for wh in target_wh)
    gain = target_norm - sum((wanted - wh) ** 2 for wanted, wh in zip(target_wh, scheduled_wh, strict=True))
    if gain <= 0:
        detail = "the scheduled loads come no closer to the target than no load at all"
        raise CannotSettle(HoldReason.NO_VALUE, detail)
    for delivery, delay in zip(deliveries, schedule.delays.tolist(), strict=True):
        delivery.notes["delay_steps"] = delay

    start, end = window_of(header.terms)
    loads_wh = profiles_wh.sum(axis=1).tolist()
    series = {"target": target_wh, "unscheduled": profiles_wh.sum(axis=0).tolist(), "scheduled": scheduled_wh}
    overview = {
        "load_wh": sum(loads_wh),
        "target_wh": sum(target_wh),
        "target_share_met": figure(gain / target_norm),
        "pro_rata_basis": "energy",
        "chart": step_chart(end - start, series),
    }
    return Stakes(deliveries, game, revenue_minor * steps / gain, 0, revenue_minor, loads_wh, overview)


def mean_coverage(header: Header, deliveries: Sequence[Delivery]) -> Fraction:
    start, end = window_of(header.terms)
    return Fraction(sum(delivery.covered_seconds for delivery in deliveries), (end - start) * len(deliveries))


def _check_coverage(header: Header, deliveries: Sequence[Delivery]) -> None:
    coverage, least = mean_coverage(header, deliveries), header.terms.min_coverage
    if coverage < Fraction(least):
        counts = [sum(flag in each.flags for each in deliveries) for flag in (MISSING_DATA, NO_BASELINE)]
        detail = (
            f"the mean data coverage is {floor(coverage * 10_000) / 10_000:g}, below min_coverage {least}; "
            f"participants: {len(deliveries)}, with a gap in the window: {counts[0]}, "
            f"without a baseline: {counts[1]}"
        )
        raise CannotSettle(HoldReason.LOW_COVERAGE, detail)


def _check_energy(energy_wh: int) -> None:
    if energy_wh >= MAX_PORTFOLIO_WH:
        detail = f"the event's energies add up to {MAX_PORTFOLIO_WH // 1000} kWh or more"
        raise CannotSettle(HoldReason.ENERGY_TOO_LARGE, detail)
