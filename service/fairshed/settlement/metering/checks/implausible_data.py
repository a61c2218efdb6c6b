"""`implausible_data`: an interval's power is past `max_kw`, or far past the meter's usual peak."""

from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from fairshed.settlement.exact import Bools, Ints, times
from fairshed.settlement.findings import Actions, in_thousands
from fairshed.settlement.metering.checks.doubt import Doubt
from fairshed.settlement.metering.loads import Load
from fairshed.settlement.metering.pages import Readings
from fairshed.settlement.metering.roster import Roster

CHECK = "implausible_data"
FEWEST_DAYS = 3  # for a usual peak
_LEAST_W, _FLAG_FACTOR = 100_000, 30
_LEAST_IN_WH_W = 30_000  # above a home's car charger
_LEAST_USUAL_W, _GAP_FACTOR, _PLEDGE_FACTOR = 100, 200, 4
_NO_LIMIT_W = 2**54  # any power is cut down to it, and it can still be multiplied by the factors


def suspects(roster: Roster, reads: Sequence[Readings]) -> Bools:
    """The rows that could trip. This quick look spares most of them the rest."""
    limit_w = np.where(roster.max_w > 0, roster.max_w // roster.meter_counts.clip(1), _LEAST_IN_WH_W).min()
    found = np.zeros(len(roster.max_w), np.bool_)
    for _, load in (each for readings in reads for each in _consulted(readings) if each[1].row.size):
        some, digits = load.stretches, load.values.digits
        most = int(limit_w) * int(some.interval.min()) * 10**load.values.places // 3_600_000
        places = np.flatnonzero((digits > most) | (digits < -most))
        found[load.row[np.searchsorted(some.first, places, "right") - 1]] = True
    return found


class Peaks:
    """Each meter's highest power on the event's day, in column 0, and on each past day."""

    def __init__(
        self, roster: Roster, reads: Sequence[Readings], rows: Bools, candidates: Bools, actions: Actions
    ) -> None:
        """All but these `rows` are taken to read 0."""
        reads = [Readings._make(load.only(rows).compact() for load in readings) for readings in reads]
        self._row = np.repeat(np.arange(len(roster.max_w)), roster.meter_counts)
        self._peak_w = peak_w = np.zeros((len(self._row), 1 + candidates.shape[1]), np.int64)
        for first_day, load in (each for readings in reads for each in _consulted(readings)):
            some = load.stretches
            highest = np.maximum.reduceat(abs(times(load.values.digits, 1)), some.first)
            np.maximum.at(peak_w, (some.meter, first_day + some.day), _power_w(highest, load, some.interval))

        days, is_candidate = (
            candidates.sum(axis=1)[self._row],
            np.pad(candidates, ((0, 0), (1, 0)))[self._row],
        )
        ascending = np.sort(np.where(is_candidate, peak_w, _NO_LIMIT_W))
        middle = np.take_along_axis(ascending, np.column_stack([(days - 1) // 2, days // 2]), axis=1)
        self._usual_w = np.where(days >= FEWEST_DAYS, middle.sum(axis=1) // 2, _NO_LIMIT_W)
        self._max_w, self._joint_w = (
            roster.max_w[self._row],
            _joint_w(roster, reads, peak_w.shape[1])[self._row],
        )
        usual_w, max_w = self._usual_w[:, None], self._max_w[:, None]
        limit_w = np.where(max_w > 0, max_w, np.maximum(_LEAST_W, _FLAG_FACTOR * usual_w))

        # A quiet home's day in Wh stays under 100 kW. It is 1,000 times the usual, and like no other day.
        is_candidate[:, 0] = True
        runner_up_w = np.sort(np.pad(peak_w * is_candidate, ((0, 0), (1, 0))))[:, -2:-1]
        is_in_wh = (
            (peak_w // 500 > usual_w) & (peak_w // 2000 < usual_w) & (peak_w > _GAP_FACTOR * runner_up_w)
        )
        is_in_wh &= (peak_w > _LEAST_IN_WH_W) & (max_w == 0)
        is_far_off = (usual_w >= _LEAST_USUAL_W) & (peak_w > _GAP_FACTOR * usual_w)
        is_gross = is_far_off | is_in_wh

        # A battery or a generator does in an event what it does on no other day, and its pledge says so.
        self._sign = roster.asked_sign or -1
        pledged_w = np.minimum(roster.pledged_wh * 3600 // roster.given.seconds, _NO_LIMIT_W)[self._row]
        is_calm = (
            _peak_beside_response_w(reads[0], self._sign, len(self._row)) <= _FLAG_FACTOR * self._usual_w
        )
        is_gross[is_calm & (peak_w[:, 0] <= _PLEDGE_FACTOR * pledged_w), 0] = False
        if roster.asked_sign:  # where pledges are optional, a day in Wh is far off outside the window too
            is_gross[is_calm & (pledged_w == 0) & ~is_far_off[:, 0], 0] = False

        is_over_jointly = (self._joint_w > max_w) & (peak_w <= max_w)
        self._trips, self._is_gross = (peak_w > limit_w) | is_in_wh | is_over_jointly, is_gross | (max_w > 0)
        self._actions = actions.of(CHECK, "gap"), actions.of(CHECK)
        self._gaps = self._trips & np.where(self._is_gross, *(action == "gap" for action in self._actions))
        # A day that is that far off is wrong in its quieter intervals too.
        is_whole_day = (max_w == 0) & (is_gross | is_in_wh)
        self._gap_above_w = np.where(
            is_over_jointly, -1, np.where(is_whole_day, _FLAG_FACTOR * usual_w, limit_w)
        )[:, 0]
        self._explained_w = _PLEDGE_FACTOR * pledged_w * (is_gross & (max_w == 0))[:, 0]

    def days_with_gaps(self, rows: int) -> Bools:
        found = np.zeros((rows, self._gaps.shape[1] - 1), np.bool_)
        meter, day = np.nonzero(self._gaps[:, 1:])
        found[self._row[meter], day] = True
        return found

    def in_question(self, load: Load, *, is_window: bool = False) -> Bools:
        """Which `intervals` of one of the event day's loads become gaps."""
        if not self._gaps[:, 0].any():
            return np.zeros(len(load.values.digits), np.bool_)
        some, digits = load.intervals, times(load.values.digits, self._sign)
        power_w = _power_w(abs(digits), load, some.interval)
        is_response = is_window & (digits > 0) & (power_w <= self._explained_w[some.meter])
        return np.asarray(
            self._gaps[some.meter, 0] & (power_w > self._gap_above_w[some.meter]) & ~is_response
        )

    def doubts(self, window: Load, consulted: Bools, days: Sequence[str]) -> Iterator[Doubt]:
        """The gross ones first."""
        trips = self._trips & np.pad(consulted, ((0, 0), (1, 0)), constant_values=True)[self._row]
        in_question, when = self.in_question(window, is_window=True), ["the event's day", *days]
        for action, which in zip(
            self._actions, (trips & self._is_gross, trips & ~self._is_gross), strict=True
        ):
            meters = np.flatnonzero(which.any(axis=1))
            worst = ((self._peak_w + 1) * which)[meters].argmax(axis=1)
            words = [
                self._words(meter, day, when[day]) for meter, day in zip(meters.tolist(), worst, strict=True)
            ]
            yield Doubt(CHECK, action, meters, words, in_question)

    def _words(self, meter: int, day: int, when: str) -> str:
        seen = f"reads {in_thousands(self._peak_w[meter, day])} kW on {when}"
        if self._peak_w[meter, day] <= self._max_w[meter]:
            seen = f"and the others read {in_thousands(self._joint_w[meter, day])} kW together on {when}"
        if self._max_w[meter]:
            return f"{seen}, and max_kw is {in_thousands(self._max_w[meter])}"
        return f"{seen}, and its usual peak is {in_thousands(self._usual_w[meter])} kW"


def _peak_beside_response_w(readings: Readings, sign: int, meters: int) -> Ints:
    """Each meter's highest power before the window, or within it against the direction that is asked for."""
    peak_w = np.zeros(meters, np.int64)
    for load in (readings.window, readings.before, readings.hour_before):
        some, digits = load.stretches, times(load.values.digits, -sign)
        highest = np.maximum.reduceat(
            digits.clip(min=0) if load is readings.window else abs(digits), some.first
        )
        np.maximum.at(peak_w, some.meter, _power_w(highest, load, some.interval))
    return peak_w


def _joint_w(roster: Roster, reads: Sequence[Readings], columns: int) -> Ints:
    """Where `max_kw` is for several meters: the mean power of their sum, in each day's hours."""
    joint_w, is_joint = (
        np.zeros((len(roster.max_w), columns), np.int64),
        (roster.max_w > 0) & (roster.meter_counts > 1),
    )
    for first_day, load in (each for readings in reads for each in _consulted(readings) if is_joint.any()):
        days = slice(1, None) if first_day else slice(1)
        power = load.only(is_joint).by_day_wh(joint_w[:, days].shape[1]) * Fraction(
            3600, max(1, load.seconds)
        )
        joint_w[:, days] = np.maximum(
            joint_w[:, days], np.minimum(abs(power.numerator) // power.denominator, _NO_LIMIT_W)
        )
    return joint_w


def _consulted(readings: Readings) -> list[tuple[int, Load]]:
    return [(0, readings.window), (0, readings.before), (1, readings.past_windows), (1, readings.past_before)]


def _power_w(digits: Ints, load: Load, interval_seconds: Ints) -> Ints:
    """Rounded up, so that it is above a whole number of W exactly when the true power is."""
    power_w = -(times(digits, -3_600_000) // times(np.atleast_1d(interval_seconds), 10**load.values.places))
    return np.asarray(np.minimum(power_w, _NO_LIMIT_W), np.int64)
