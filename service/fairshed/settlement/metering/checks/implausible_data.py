"""`implausible_data`: an interval's power is past `max_kw`, or far past the meter's usual peak."""

from collections.abc import Iterator, Sequence

import numpy as np

from fairshed.settlement.exact import Bools, Ints, largest, times
from fairshed.settlement.findings import Actions, in_thousands
from fairshed.settlement.metering.checks.doubt import Doubt
from fairshed.settlement.metering.loads import Load
from fairshed.settlement.metering.pages import Readings
from fairshed.settlement.metering.roster import Roster

CHECK = "implausible_data"
FEWEST_DAYS = 3  # for a usual peak
_LEAST_W, _FLAG_FACTOR = 100_000, 30
_LEAST_IN_WH_W = 20_000
_LEAST_USUAL_W, _GAP_FACTOR, _PLEDGE_FACTOR = 100, 200, 4
_NO_LIMIT_W = 2**54  # any power is cut down to it, and it can still be multiplied by the factors


def could_trip(roster: Roster, reads: Sequence[Readings]) -> bool:
    """A quick look, which spares most pages the rest."""
    lowest_limit_w = np.where(roster.max_w > 0, roster.max_w, _LEAST_IN_WH_W).min()
    return any(
        _power_w(np.array([largest(load.values.digits)]), load, load.stretches.interval.min())
        > lowest_limit_w
        for readings in reads
        for _, load in _consulted(readings)
        if load.stretches.meter.size
    )


class Peaks:
    """Each meter's highest power on the event's day, in column 0, and on each past day."""

    def __init__(
        self, roster: Roster, reads: Sequence[Readings], candidates: Bools, actions: Actions
    ) -> None:
        self._row = np.repeat(np.arange(len(roster.max_w)), roster.meter_counts)
        self._peak_w = peak_w = np.zeros((len(self._row), 1 + candidates.shape[1]), np.int64)
        for first_day, load in (each for readings in reads for each in _consulted(readings)):
            some = load.stretches
            highest = np.maximum.reduceat(abs(times(load.values.digits, 1)), some.first)
            np.maximum.at(peak_w, (some.meter, first_day + some.day), _power_w(highest, load, some.interval))

        days = candidates.sum(axis=1)[self._row]
        ascending = np.sort(np.where(np.pad(candidates, ((0, 0), (1, 0)))[self._row], peak_w, _NO_LIMIT_W))
        middle = np.take_along_axis(ascending, np.column_stack([(days - 1) // 2, days // 2]), axis=1)
        self._usual_w = usual_w = np.where(days >= FEWEST_DAYS, middle.sum(axis=1) // 2, _NO_LIMIT_W)
        self._max_w = max_w = roster.max_w[self._row]

        has_max, usual_w, max_w = (max_w > 0)[:, None], usual_w[:, None], max_w[:, None]
        limit_w = np.where(has_max, max_w, np.maximum(_LEAST_W, _FLAG_FACTOR * usual_w))
        # About a thousand times the usual: a quiet home's day in Wh stays under 100 kW.
        is_in_wh = (
            (peak_w > _LEAST_IN_WH_W) & (peak_w // 500 > usual_w) & (peak_w // 2000 < usual_w) & ~has_max
        )
        is_far_off = (usual_w >= _LEAST_USUAL_W) & (peak_w > _GAP_FACTOR * usual_w)
        # A battery or a generator does in an event what it does on no other day, and its pledge says so.
        pledged_w = np.minimum(roster.pledged_wh * 3600 // roster.given.seconds, _NO_LIMIT_W)
        explained_w = _PLEDGE_FACTOR * pledged_w[self._row, None]
        self._trips = (peak_w > limit_w) | is_in_wh
        self._is_gross = has_max | ((is_far_off | is_in_wh) & (peak_w > explained_w))
        # Where pledges are optional, a day in Wh is told from a response by being far off outside it too.
        if roster.asked_sign:
            is_calm = _peak_beside_response_w(roster, reads[0]) <= _FLAG_FACTOR * self._usual_w
            responds = is_calm & (roster.pledged_wh[self._row] == 0) & ~has_max[:, 0]
            self._is_gross[responds, 0] = (is_far_off & (peak_w > limit_w))[responds, 0]
        self._actions = actions.of(CHECK, "gap"), actions.of(CHECK)
        self._gaps = self._trips & (np.where(self._is_gross, *self._actions) == "gap")
        # A day that is that far off is wrong in its quieter intervals too.
        quiet_w = np.maximum(_FLAG_FACTOR * usual_w, explained_w * self._is_gross)
        self._gap_above_w = np.where(~has_max & (self._is_gross | is_in_wh), quiet_w, limit_w)[:, 0]

    def days_with_gaps(self, rows: int) -> Bools:
        found = np.zeros((rows, self._gaps.shape[1] - 1), np.bool_)
        meter, day = np.nonzero(self._gaps[:, 1:])
        found[self._row[meter], day] = True
        return found

    def in_question(self, load: Load) -> Bools:
        """Which `intervals` of one of the event day's loads become gaps."""
        some = load.intervals
        power_w = _power_w(abs(times(load.values.digits, 1)), load, some.interval)
        return np.asarray(self._gaps[some.meter, 0] & (power_w > self._gap_above_w[some.meter]))

    def doubts(self, window: Load, consulted: Bools, days: Sequence[str]) -> Iterator[Doubt]:
        """The gross ones first."""
        trips = self._trips & np.pad(consulted, ((0, 0), (1, 0)), constant_values=True)[self._row]
        in_question, when = self.in_question(window), ["the event's day", *days]
        for action, which in zip(
            self._actions, (trips & self._is_gross, trips & ~self._is_gross), strict=True
        ):
            meters = np.flatnonzero(which.any(axis=1))
            worst = (self._peak_w * which)[meters].argmax(axis=1)
            words = [
                self._words(meter, day, when[day]) for meter, day in zip(meters.tolist(), worst, strict=True)
            ]
            yield Doubt(CHECK, action, meters, words, in_question)

    def _words(self, meter: int, day: int, when: str) -> str:
        seen = f"reads {in_thousands(self._peak_w[meter, day])} kW on {when}"
        if self._max_w[meter]:
            return f"{seen}, and max_kw is {in_thousands(self._max_w[meter])}"
        return f"{seen}, and its usual peak is {in_thousands(self._usual_w[meter])} kW"


def _peak_beside_response_w(roster: Roster, readings: Readings) -> Ints:
    """Each meter's highest power before the window, or within it against the direction that is asked for."""
    peak_w = np.zeros(len(roster.meter_ids), np.int64)
    for load in (readings.window, readings.before, readings.hour_before):
        some, digits = load.stretches, times(load.values.digits, -roster.asked_sign)
        highest = np.maximum.reduceat(
            digits.clip(min=0) if load is readings.window else abs(digits), some.first
        )
        np.maximum.at(peak_w, some.meter, _power_w(highest, load, some.interval))
    return peak_w


def _consulted(readings: Readings) -> list[tuple[int, Load]]:
    return [(0, readings.window), (0, readings.before), (1, readings.past_windows), (1, readings.past_before)]


def _power_w(digits: Ints, load: Load, interval_seconds: Ints) -> Ints:
    """Rounded up, so that it is above a whole number of W exactly when the true power is."""
    power_w = -(times(digits, -3_600_000) // times(np.atleast_1d(interval_seconds), 10**load.values.places))
    return np.asarray(np.minimum(power_w, _NO_LIMIT_W), np.int64)
