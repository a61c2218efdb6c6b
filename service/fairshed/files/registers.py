"""Tells a register's running count from interval energy, and takes its differences."""

from collections import defaultdict
from decimal import Decimal
from itertools import pairwise
from typing import Literal

from fairshed.files.errors import Fault, quoted
from fairshed.files.report import Report
from fairshed.files.series import Kwh, Series

# A register that has run for two days stands this many quarter-hour steps above zero.
_HIGH_STEPS = 200
_HIGH_KWH = 10
# No load rises this often in a row by uneven steps, nor that often by even ones.
_UNEVEN_RISES = 24
_EVEN_RISES = 100
_NOTABLE_RISES = 3
# A rise of this much, and of `_HIGH_STEPS` times any ordinary one, is another meter or a false count.
_LEAP_KWH = Decimal(100)


def resembles_register(series: Series) -> Literal["surely", "perhaps", "no"]:
    values = [kwh for kwh in series.kwh if kwh is not None]
    counts = list(filter(None, values))
    # A register that reads 0 now and then is still one.
    if len(values) * 3 / 4 <= len(counts) < len(values) and _verdict(counts) == "surely":
        return "surely"
    return _verdict(values)


def _verdict(values: list[Decimal]) -> Literal["surely", "perhaps", "no"]:
    rises: list[Decimal] = []
    falls = 0
    for earlier, later in pairwise(values):
        if later > earlier:
            rises.append(later - earlier)
        elif later < earlier:
            falls += 1  # a register falls when it rolls over or is replaced
            if falls > 1 + len(values) // 20:
                return "no"
    if len(rises) <= 2 * falls:
        return "no"
    highest = max(values)
    if highest >= _HIGH_KWH and highest * len(rises) >= _HIGH_STEPS * sum(rises):
        return "surely"
    is_uneven = len({round(rise, 6) for rise in rises}) > 1
    if is_uneven and len(rises) >= max(_UNEVEN_RISES, 10 * falls):
        return "surely"
    if falls or len(rises) < _NOTABLE_RISES:
        return "no"
    return "surely" if len(rises) >= _EVEN_RISES else "perhaps"


def refuse_register(series: Series, meter_id: str, report: Report) -> None:
    """For values that neither the file nor a flag explains."""
    verdict = resembles_register(series)
    if verdict == "no":
        return
    line = series.spans[0].line
    shown = ", ".join([str(kwh) for kwh in series.kwh if kwh is not None][:3])
    words = f"the values of meter {quoted(meter_id)} keep rising ({shown}, ...), like a cumulative register"
    if verdict == "surely":
        advice = "pass --values cumulative to take their differences, or --values interval if they are energy"
        raise Fault(line, f"{words}: {advice}")
    report.notice("rising", line, f"{words}, but were read as interval energy; see --values")


def without_swaps(rows: Series, meter_id: str, report: Report) -> Series:
    """Where an old meter's last count and a new one's first share a time, the new counts on from the old."""
    if rows.is_in_order():
        return rows
    counts: dict[int, list[Decimal]] = defaultdict(list)
    for span, kwh in zip(*rows, strict=True):
        if kwh is not None and kwh not in counts[span.start]:
            counts[span.start].append(kwh)
    times = sorted(counts)
    shift, shifts, swaps = Decimal(0), {}, {}
    for before, time, after in zip(times, times[1:], times[2:], strict=False):
        shifts[time] = shift
        if len(counts[time]) == 2:
            for old, new in (counts[time], counts[time][::-1]):
                if time not in swaps and _is_swap(counts[before][-1], old, new, counts[after][0]):
                    swaps[time] = old + shift
                    shift += old - new
    if not swaps:
        return rows
    shifts |= {times[0]: Decimal(0), times[-1]: shift}
    line = next(span.line for span in rows.spans if span.start in swaps)
    report.notice("swap", line, f"meter {quoted(meter_id)} has two counts at one time, read as a meter swap")
    shifted = [
        None if kwh is None else swaps.get(span.start, kwh + shifts[span.start])
        for span, kwh in zip(*rows, strict=True)
    ]
    return Series(rows.spans, shifted)


def _is_swap(before: Decimal, old: Decimal, new: Decimal, after: Decimal) -> bool:
    """Otherwise one of the two counts corrects the other."""
    if before > old or new > after:
        return False
    if new < old:
        return new < before and after < old
    return new - old >= max(_LEAP_KWH, _HIGH_STEPS * (old - before), _HIGH_STEPS * (after - new))


def differences(series: Series, meter_id: str, report: Report, *, read_at_end: bool) -> Series:
    """The energy between neighbouring counts. How it spread over a longer silence is unknown: a gap."""
    series = Series(list(series.spans), series.kwh)
    _refuse_falling(series, meter_id)
    energy, leap = [], _least_leap(series)
    counts = _without_dips(series, meter_id, report)
    for (earlier, before), (later, after) in pairwise(zip(series.spans, counts, strict=True)):
        if earlier.end != later.start:
            continue
        kwh = None if before is None or after is None else after - before
        if kwh is not None and (kwh < 0 or (leap and kwh >= leap)):
            kind = "goes back" if kwh < 0 else f"leaps by {kwh} kWh"
            report.notice(
                kind[:4], later.line, f"the register of meter {quoted(meter_id)} {kind}, read as a gap"
            )
            kwh = None
        span = later if read_at_end else earlier
        energy.append((span._replace(estimated=earlier.estimated or later.estimated), kwh))
    if series.spans:
        words = f"meter {quoted(meter_id)} is a cumulative register, read as its differences"
        report.notice("register", series.spans[0].line, words)
    return Series.of(energy)


def _steps(series: Series) -> list[tuple[int, Decimal, Decimal]]:
    """The line and both counts of each pair of neighbours."""
    return [
        (later.line, before, after)
        for (earlier, before), (later, after) in pairwise(zip(*series, strict=True))
        if earlier.end == later.start and before is not None and after is not None
    ]


def _refuse_falling(series: Series, meter_id: str) -> None:
    allowed = 1 + len(series.spans) // 20
    falls = [line for line, before, after in _steps(series) if after < before]
    counts = list(filter(None, series.kwh))
    if len(falls) > allowed and (len(counts) < 3 or _verdict(counts) != "surely"):
        cause = (
            f"the values of meter {quoted(meter_id)} fall {len(falls)} times, so they are no register's count"
        )
        raise Fault(falls[0], f"{cause}: pass --values interval if they are energy per interval")


def _least_leap(series: Series) -> Decimal | None:
    rises = sorted((after - before for _, before, after in _steps(series) if after > before), reverse=True)
    largest = rises[: 3 + len(rises) // 20]
    leaps = [rise for rise, below in pairwise(largest) if rise >= max(_LEAP_KWH, _HIGH_STEPS * below)]
    return min(leaps, default=None)


def _without_dips(series: Series, meter_id: str, report: Report) -> list[Kwh]:
    """Blanks the counts between a fall and the step that makes up for most of it at once."""
    counts = series.kwh[:]
    filled = [(at, count) for at, count in enumerate(counts) if count is not None]
    falls = [place for place in range(1, len(filled)) if filled[place][1] < filled[place - 1][1]]
    # A counter that starts each day at 0 may pass yesterday's count in one ordinary step.
    first_rises = pairwise(count for _, count in filled[: falls[0] if falls else 0])
    ordinary = max((after - before for before, after in first_rises), default=Decimal(0))
    for place, next_fall in pairwise([*falls, len(filled)]):
        high, low = filled[place - 1][1], filled[place][1]
        back = next((at for at in range(place + 1, next_fall) if filled[at][1] >= high), None)
        if back is None or high - filled[back - 1][1] <= (high - low) / 2:
            continue  # it starts again, and climbs
        if low == 0 and filled[back][1] <= min(2 * ordinary, _LEAP_KWH):
            continue
        for at, _ in filled[place:back]:
            counts[at] = None
        words = f"the register of meter {quoted(meter_id)} dips and resumes, read as a gap"
        report.notice("dip", series.spans[filled[place][0]].line, words)
    return counts
