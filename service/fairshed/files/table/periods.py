"""Numbered periods count from local midnight, so a day has fewer or more of them when the clocks change."""

from collections import defaultdict
from datetime import datetime, timedelta, tzinfo

from fairshed.files.errors import Fault
from fairshed.files.report import Report
from fairshed.files.series import DAY_SECONDS, Kwh
from fairshed.files.table.clock_changes import offsets_at, shown, zone_for
from fairshed.files.table.layout import Layout
from fairshed.files.table.stamps import Stamp, Stamped


def period_ends(rows: Stamped, layout: Layout, report: Report) -> list[Stamp | None]:
    """Each row stamped with its period's end. None is for an empty period past the end of its day."""
    seconds = (layout.period_minutes or 0) * 60
    # Rows of hours may be two hours apart, which their spacing then shows.
    length = None if layout.period and seconds == 3600 else seconds
    days = defaultdict(list)
    for at, stamp in enumerate(rows.stamps):
        days[stamp.wall - stamp.wall % DAY_SECONDS].append(at)
    ends: list[Stamp | None] = [None] * len(rows.stamps)
    for midnight, indexes in days.items():
        first_line, date = rows.lines[indexes[0]], shown(midnight)[:10]
        zone = zone_for(rows.stamps[indexes[0]], layout, first_line)
        first, last = (offsets_at(wall, zone)[0] for wall in (midnight, midnight + DAY_SECONDS))
        count = (DAY_SECONDS + first - last) // seconds
        numbers = [(rows.stamps[at].period or 0) + 1 - layout.first_period for at in indexes]
        is_by_the_clock = False
        if first != last and (seconds == 3600 or layout.hour):
            hours = (-(-number * seconds // 3600) for number in numbers)
            amounts = dict(zip(hours, (rows.amounts[at] for at in indexes), strict=True))
            is_by_the_clock = _follows_the_clock(amounts, midnight, zone)
        if first > last and not is_by_the_clock and max(numbers) * seconds == DAY_SECONDS:
            words = f"{date} has {count} periods in {zone}, and the last of them are missing"
            report.notice("long day", first_line, f"{words}; {_FIXED_CLOCK}")
        for at, number in zip(indexes, numbers, strict=True):
            stamp, wall = rows.stamps[at], midnight + number * seconds
            if is_by_the_clock and number * seconds <= DAY_SECONDS:
                offset = None
            elif number <= count and (number or length is None):
                offset = first if first == last else _offset_at(wall - first - seconds, zone)
                wall += offset - first
            elif rows.amounts[at] or not number:
                cause = f"{date} has no period {stamp.period} of {seconds // 60} minutes in {zone}"
                advice = (
                    _FIXED_CLOCK if first != last else "see --interval-minutes, or first_period in a --layout"
                )
                raise Fault(rows.lines[at], f"{cause}; {advice}")
            else:
                continue
            ends[at] = Stamp(
                wall, offset, True, False, None, length or stamp.length_seconds, None, stamp.said
            )
    return ends


_FIXED_CLOCK = "if the meter's clock never changes, pass its offset, as in --timezone UTC"


def _follows_the_clock(amounts: dict[int, Kwh], midnight: int, zone: tzinfo) -> bool:
    """Hours are named either way: on a spring day from 1 to 23, or up to 24 without the skipped one."""
    pairs = {hour: offsets_at(midnight + hour * 3600, zone) for hour in range(25)}
    skipped = next((hour for hour, (before, after) in pairs.items() if before < after), None)
    if skipped is None:
        return 25 not in amounts
    beside = [amounts.get(hour) for hour in (skipped, skipped + 1) if hour]
    if amounts.get(24) is None:
        return any(amount is None for amount in beside)
    return bool(amounts[24]) or not all(beside)


def _offset_at(instant: int, zone: tzinfo) -> int:
    return int((datetime.fromtimestamp(instant, zone).utcoffset() or timedelta()).total_seconds())
