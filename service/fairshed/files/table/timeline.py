"""From the stamps of one meter's rows to their intervals."""

from collections import defaultdict
from datetime import tzinfo
from itertools import pairwise
from typing import NamedTuple

from fairshed.files.errors import Fault
from fairshed.files.series import DAY_SECONDS, Span
from fairshed.files.source import Source
from fairshed.files.table.clock_changes import local_offsets, offsets_at, shown
from fairshed.files.table.labels import zone_of
from fairshed.files.table.lengths import infer_lengths
from fairshed.files.table.stamps import Holds, Stamp


class Clockwork(NamedTuple):
    """What the header says of all rows."""

    marks: str | None
    zone: tzinfo | None
    is_register: bool


def find_spans(stamps: list[Stamp], clockwork: Clockwork, source: Source) -> list[Span | None]:
    """One for each stamp. None is for a row that holds no energy and lies off the meter's grid."""
    marks_end = _marks_end(stamps, clockwork, source)
    if marks_end:
        stamps = _with_whole_ends(stamps)
    zone = clockwork.zone or source.options.timezone
    offsets = _offsets(stamps, zone, marks_end, source)
    instants = [
        None if offset is None or (stamp.wall % 60 and stamp.holds == Holds.NOTHING) else stamp.wall - offset
        for stamp, offset in zip(stamps, offsets, strict=True)
    ]
    is_daily = not any(stamp.has_clock for stamp in stamps)
    if is_daily and len(stamps) > 1 and any(_is_part_of_a_day(stamp) for stamp in stamps):
        raise Fault(stamps[0].line, "the rows have a date but no time of day")
    inferred = _inferred_lengths(stamps, instants, marks_end, is_daily, source)
    spans: list[Span | None] = []
    for stamp, offset, instant in zip(stamps, offsets, instants, strict=True):
        if offset is None or instant is None or not (_has_length(stamp) or instant in inferred):
            spans.append(None)
            continue
        if stamp.end_wall is not None:
            seconds = _seconds_to_end(stamp, stamp.end_wall, offset, zone)
        else:
            seconds = inferred[instant] if stamp.length_seconds is None else stamp.length_seconds
            if seconds == DAY_SECONDS and zone and stamp.offset_seconds is None:
                other_wall = stamp.wall + (-seconds if marks_end else seconds)
                seconds = abs(other_wall - offsets_at(other_wall, zone)[0] - instant)
        start = instant - seconds if marks_end else instant
        spans.append(Span(start, start + seconds, offset, stamp.line, stamp.estimated, stamp.version))
    return spans


def _has_length(stamp: Stamp) -> bool:
    return stamp.end_wall is not None or stamp.length_seconds is not None


def _is_part_of_a_day(stamp: Stamp) -> bool:
    return (stamp.length_seconds or DAY_SECONDS) < DAY_SECONDS


def _marks_end(stamps: list[Stamp], clockwork: Clockwork, source: Source) -> bool:
    if stamps[0].end_wall is not None:
        return False
    if marks := clockwork.marks or source.options.stamp:
        return marks == "end"
    if clockwork.is_register:
        return False  # a count belongs to its instant, whichever way that is read
    if sign := _sign_of_ends(stamps):
        cause = f"{sign[1]}, as if each marked the end of its interval"
        raise Fault(sign[0], f"{cause}: pass --stamp end, or --stamp start if not")
    words = "the file does not say which end of its interval a time marks; the start was taken (see --stamp)"
    source.report.notice_once("stamp", stamps[0].line, words)
    return False


def _sign_of_ends(stamps: list[Stamp]) -> tuple[int, str] | None:
    for stamp in stamps:
        if stamp.ends_day:
            return stamp.line, "the times include 24:00"
    walls = sorted({stamp.wall for stamp in stamps})
    if len(walls) > 2 and walls[0] % DAY_SECONDS == walls[1] - walls[0] and not walls[-1] % DAY_SECONDS:
        return stamps[0].line, f"the times run from {shown(walls[0])} to {shown(walls[-1])}"
    if _midnights_end_their_date(stamps):
        return stamps[0].line, "00:00 comes last in its day"
    return None


def _midnights_end_their_date(stamps: list[Stamp]) -> bool:
    """Whether every 00:00 stands next to the last hour of its own date, and not next to the first."""
    midnights = [index for index, stamp in enumerate(stamps) if not stamp.wall % DAY_SECONDS]
    for index in midnights:
        since = [near.wall - stamps[index].wall for near in stamps[max(0, index - 1) : index + 2]]
        is_late = any(DAY_SECONDS - 3600 <= seconds < DAY_SECONDS for seconds in since)
        if not is_late or any(0 < abs(seconds) <= 3600 for seconds in since):
            return False
    return bool(midnights)


def _with_whole_ends(stamps: list[Stamp]) -> list[Stamp]:
    """Reads 08:14:59 as 08:15, and a 00:00 that follows 23:45 of the same date as 24:00."""
    whole = stamps[:]
    midnights_are_late = _midnights_end_their_date(stamps)
    for index, stamp in enumerate(stamps):
        if stamp.wall % 60 == 59:
            whole[index] = stamp._replace(wall=stamp.wall + 1)
        elif stamp.wall % 300 == 240 and all(other.wall % 300 == 240 for other in stamps[:3]):
            whole[index] = stamp._replace(wall=stamp.wall + 60)
        elif midnights_are_late and not stamp.wall % DAY_SECONDS:
            whole[index] = stamp._replace(wall=stamp.wall + DAY_SECONDS)
    return whole


def _offsets(stamps: list[Stamp], zone: tzinfo | None, marks_end: bool, source: Source) -> list[int | None]:
    offsets = [stamp.offset_seconds for stamp in stamps]
    by_zone_cell = defaultdict(list)
    for index, stamp in enumerate(stamps):
        if stamp.offset_seconds is None:
            by_zone_cell[stamp.zone_cell].append(index)
    for zone_cell, indexes in by_zone_cell.items():
        local = [stamps[index] for index in indexes]
        its_zone = zone_of(zone_cell) or zone
        if its_zone is None:
            cause = f"the time {shown(local[0].wall)} has no time zone or offset"
            raise Fault(local[0].line, f"{cause}: pass --timezone, such as America/New_York or UTC")
        for index, offset in zip(
            indexes, local_offsets(local, its_zone, marks_end, source.report), strict=True
        ):
            offsets[index] = offset
    return offsets


def _inferred_lengths(
    stamps: list[Stamp], instants: list[int | None], marks_end: bool, is_daily: bool, source: Source
) -> dict[int, int]:
    if all(map(_has_length, stamps)):
        return {}
    lines: dict[int, int] = {}
    filled = set()
    for stamp, instant in zip(stamps, instants, strict=True):
        if instant is not None:
            lines.setdefault(instant, stamp.line)
            if stamp.holds != Holds.NOTHING:
                filled.add(instant)
    flag_minutes = source.options.interval_minutes
    if is_daily:
        if not flag_minutes or flag_minutes % 1440:
            cause = "the rows have a date but no time of day"
            raise Fault(stamps[0].line, f"{cause}: pass --interval-minutes 1440 if each is a whole day")
        return dict.fromkeys(lines, flag_minutes * 60)
    if not filled:
        return {}
    if len(filled) < len(lines):
        for instant in _strays(sorted(lines), filled):
            del lines[instant]
    return infer_lengths(lines, marks_end, flag_minutes, source.report)


def _strays(instants: list[int], filled: set[int]) -> list[int]:
    """Blank rows that cut one interval of an even grid in two."""
    strays = []
    for index in range(1, len(instants) - 1):
        if instants[index] not in filled:
            around = instants[max(0, index - 2) : index] + instants[index + 1 : index + 3]
            steps = {later - earlier for earlier, later in pairwise(around)}
            is_halfway = 2 * instants[index] == instants[index - 1] + instants[index + 1]
            if len(steps) == 1 and (len(around) > 2 or not is_halfway):
                strays.append(instants[index])
    return strays


def _seconds_to_end(stamp: Stamp, end_wall: int, offset: int, zone: tzinfo | None) -> int:
    # Some utilities write the last second or minute of an interval as its end.
    if end_wall % 60 == 59:
        end_wall += 1
    elif end_wall % 300 == 240 and not stamp.wall % 300:
        end_wall += 60
    zone = zone_of(stamp.zone_cell) or zone
    by_the_clock = end_wall - stamp.wall
    if stamp.end_offset_seconds is not None:
        choices = [by_the_clock + offset - stamp.end_offset_seconds]
    elif stamp.offset_seconds is not None or zone is None:
        choices = [by_the_clock]
    else:
        # An end at a clock change may be by either clock, and the nearer reading is the right one.
        choices = [by_the_clock + offset - end_offset for end_offset in offsets_at(end_wall, zone)]
        choices += [by_the_clock] if by_the_clock <= 3600 else []
    if max(choices) <= 0:
        raise Fault(stamp.line, "the interval does not end after it starts")
    return min(seconds for seconds in choices if seconds > 0)
