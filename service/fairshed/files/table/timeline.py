"""From the stamps of one channel's rows to their intervals."""

from collections import defaultdict
from itertools import chain, pairwise, repeat
from operator import add, attrgetter, lt, mod, sub
from typing import cast

from fairshed.files.errors import Fault
from fairshed.files.report import Report
from fairshed.files.series import DAY_SECONDS, Spans, count_blanks
from fairshed.files.table.clock_changes import local_offsets, offsets_at, shown, zone_for
from fairshed.files.table.dates import Moment
from fairshed.files.table.layout import Layout
from fairshed.files.table.lengths import infer_lengths
from fairshed.files.table.periods import period_ends
from fairshed.files.table.stamps import Stamp, Stamped


class Timeline:
    """`spans` has an interval for each of the rows `kept`. The others hold no energy and lie off the grid.

    Each step works on whole columns, which is several times as quick as row by row.
    """

    def __init__(self, rows: Stamped, layout: Layout, report: Report, *, is_register: bool) -> None:
        self.kept = list(range(len(rows.lines)))
        self.spans = Spans()
        self._rows, self._layout, self._report = rows, layout, report
        if layout.has_periods:
            ends = period_ends(rows, layout, report)
            self._rows = rows._replace(
                stamps=[end or old for end, old in zip(ends, rows.stamps, strict=True)]
            )
            self._keep([at for at, end in enumerate(ends) if end])
        first = (self._rows.stamps or rows.stamps)[0]
        self.has_ends = first.end is not None
        self.has_lengths = self.has_ends or first.length_seconds is not None
        if self.kept:
            self._find_spans(is_register)
        self._is_whole = len(self.kept) == len(rows.lines)

    def fits(self, rows: Stamped) -> bool:
        """Whether other rows have the same intervals. Blanks have a say, and zeros as the clocks change."""
        own = self._rows
        if not self._is_whole or own.stamps != rows.stamps or count_blanks(chain(own.amounts, rows.amounts)):
            return False
        if self._layout.stamp == "end" and own.stamps[0].offset_seconds is None:
            return list(map(bool, own.amounts)) == list(map(bool, rows.amounts))
        return True

    def _keep(self, indexes: list[int]) -> None:
        self._rows = self._rows.only(indexes)
        self.kept = [self.kept[at] for at in indexes]

    def _find_spans(self, is_register: bool) -> None:
        walls = [stamp.wall for stamp in self._rows.stamps]
        marks_end = self._layout.has_periods or (not self.has_ends and self._marks_end(walls, is_register))
        if marks_end and not self._layout.has_periods:
            walls = _whole_ends(walls)
        known = self._offsets(walls, marks_end)
        if None in known or any(map(mod, walls, repeat(60))):
            amounts = self._rows.amounts
            real = [
                at
                for at, wall in enumerate(walls)
                if known[at] is not None and not (wall % 60 and amounts[at] is None)
            ]
            self._keep(real)
            walls, known = [walls[at] for at in real], [known[at] for at in real]
        offsets = cast(list[int], known)
        instants = list(map(sub, walls, offsets))
        lengths = self._lengths(walls, offsets, instants, marks_end)
        if None in lengths:
            real = [at for at, seconds in enumerate(lengths) if seconds is not None]
            self._keep(real)
            offsets, instants, lengths = (
                [each[at] or 0 for at in real] for each in (offsets, instants, lengths)
            )
        starts = list(map(sub, instants, lengths)) if marks_end else instants
        ends = instants if marks_end else list(map(add, instants, lengths))
        said = [stamp.said for stamp in self._rows.stamps]
        estimated, versions = [each.quality == "estimated" for each in said], [each.version for each in said]
        self.spans = Spans(starts, ends, offsets, self._rows.lines, estimated, versions)

    def _marks_end(self, walls: list[int], is_register: bool) -> bool:
        lines = self._rows.lines
        if self._layout.stamp:
            return self._layout.stamp == "end"
        if is_register:
            return False  # a count belongs to its instant, whichever way that is read
        if sign := _sign_of_ends(self._rows, walls):
            cause = f"{sign[1]}, as if each marked the end of its interval"
            raise Fault(sign[0], f"{cause}: pass --stamp end, or --stamp start if not")
        words = (
            "the file does not say which end of its interval a time marks; the start was taken (see --stamp)"
        )
        self._report.notice_once("stamp", lines[0], words)
        return False

    def _offsets(self, walls: list[int], marks_end: bool) -> list[int | None]:
        rows = self._rows
        offsets = [stamp.offset_seconds for stamp in rows.stamps]
        if None not in offsets:
            return offsets
        if len(set(offsets)) == 1 and not self._layout.zone:
            zone = zone_for(rows.stamps[0], self._layout, rows.lines[0])
            return local_offsets(rows, walls, zone, marks_end, self._report)
        by_zone_cell = defaultdict(list)
        for at, stamp in enumerate(rows.stamps):
            if stamp.offset_seconds is None:
                by_zone_cell[stamp.said.zone_cell].append(at)
        for indexes in by_zone_cell.values():
            local = rows.only(indexes)
            zone = zone_for(local.stamps[0], self._layout, local.lines[0])
            found = local_offsets(local, [walls[at] for at in indexes], zone, marks_end, self._report)
            for at, offset in zip(indexes, found, strict=True):
                offsets[at] = offset
        return offsets

    def _lengths(
        self, walls: list[int], offsets: list[int], instants: list[int], marks_end: bool
    ) -> list[int | None]:
        """None for a blank row that lies off the grid."""
        lines, stamps, _ = self._rows
        lengths = [stamp.length_seconds for stamp in stamps]
        is_daily = not any(map(attrgetter("has_clock"), stamps))
        if is_daily and len(stamps) > 1 and any(seconds and seconds < DAY_SECONDS for seconds in lengths):
            raise Fault(
                lines[0], f"{_ONLY_DATES}: --time-column, given twice, names a date and a time of day"
            )
        if any(map(attrgetter("end"), stamps)):
            for at, stamp in enumerate(stamps):
                if stamp.end:
                    lengths[at] = self._seconds_to_end(stamp, stamp.end, offsets[at], lines[at])
        if None in lengths:
            own, lengths = lengths, self._inferred(instants, marks_end, is_daily)
            if own.count(None) < len(own):
                lengths = [found if said is None else said for said, found in zip(own, lengths, strict=True)]
        for at in range(len(lengths)) if DAY_SECONDS in lengths else ():
            if lengths[at] == DAY_SECONDS and stamps[at].offset_seconds is None and not stamps[at].end:
                other_wall = walls[at] + (-DAY_SECONDS if marks_end else DAY_SECONDS)
                zone = zone_for(stamps[at], self._layout, lines[at])
                lengths[at] = abs(other_wall - offsets_at(other_wall, zone)[0] - instants[at])
        return lengths

    def _inferred(self, instants: list[int], marks_end: bool, is_daily: bool) -> list[int | None]:
        rows, flag_minutes = self._rows, self._layout.interval_minutes
        if is_daily:
            if not flag_minutes or flag_minutes % 1440:
                advice = "pass --interval-minutes 1440 if each is a whole day, or else --time-column twice"
                raise Fault(
                    rows.lines[0], f"{_ONLY_DATES}: {advice}, for the date and for the time or period"
                )
            return [flag_minutes * 60] * len(instants)
        strays: list[int] = []
        if count_blanks(rows.amounts):
            filled = {at for at, amount in zip(instants, rows.amounts, strict=True) if amount is not None}
            if not filled:
                return [None] * len(instants)
            strays = _strays(sorted(set(instants)), filled)
        if not strays and all(map(lt, instants, instants[1:])):
            return [*infer_lengths(instants, rows.lines, marks_end, flag_minutes, self._report)]
        lines = dict(zip(reversed(instants), reversed(rows.lines), strict=True))
        rising = sorted(lines.keys() - strays)
        lengths = infer_lengths(rising, [lines[at] for at in rising], marks_end, flag_minutes, self._report)
        return list(map(dict(zip(rising, lengths, strict=True)).get, instants))

    def _seconds_to_end(self, stamp: Stamp, end: Moment, offset: int, line: int) -> int:
        # Some utilities write the last second or minute of an interval as its end.
        end_wall = end.wall
        if end_wall % 60 == 59:
            end_wall += 1
        elif end_wall % 300 == 240 and not stamp.wall % 300:
            end_wall += 60
        by_the_clock = end_wall - stamp.wall
        if end.offset_seconds is not None:
            seconds = by_the_clock + offset - end.offset_seconds
        elif stamp.offset_seconds is not None:
            seconds = by_the_clock
        else:
            # An end at a clock change may be by either clock, and the nearer reading is the right one.
            end_offsets = offsets_at(end_wall, zone_for(stamp, self._layout, line))
            seconds = by_the_clock
            if end_offsets != (offset, offset):
                choices = [by_the_clock + offset - end_offset for end_offset in end_offsets]
                choices += [by_the_clock] if by_the_clock <= 3600 else []
                seconds = min((choice for choice in choices if choice > 0), default=0)
        if seconds <= 0:
            raise Fault(line, "the interval does not end after it starts")
        return seconds


_ONLY_DATES = "the rows have a date but no time of day"


def _sign_of_ends(rows: Stamped, walls: list[int]) -> tuple[int, str] | None:
    ends_day = [stamp.ends_day for stamp in rows.stamps]
    if True in ends_day:
        return rows.lines[ends_day.index(True)], "the times include 24:00"
    if not max(walls) % DAY_SECONDS:
        times = sorted(set(walls))
        if len(times) > 2 and times[0] % DAY_SECONDS == times[1] - times[0]:
            return rows.lines[0], f"the times run from {shown(times[0])} to {shown(times[-1])}"
    return (rows.lines[0], "00:00 comes last in its day") if _midnights_end_their_date(walls) else None


def _midnights_end_their_date(walls: list[int]) -> bool:
    """Whether every 00:00 stands next to the last hour of its own date, and not next to the first."""
    found = False
    for at in (at for at, wall in enumerate(walls) if not wall % DAY_SECONDS):
        since = [near - walls[at] for near in walls[max(0, at - 1) : at + 2]]
        found = any(DAY_SECONDS - 3600 <= seconds < DAY_SECONDS for seconds in since)
        if not found or any(0 < abs(seconds) <= 3600 for seconds in since):
            return False
    return found


def _whole_ends(walls: list[int]) -> list[int]:
    """Reads 08:14:59 and 08:14 as 08:15, and a 00:00 that follows 23:45 of the same date as 24:00."""
    if _midnights_end_their_date(walls):
        walls = [wall if wall % DAY_SECONDS else wall + DAY_SECONDS for wall in walls]
    if all(wall % 300 == 240 for wall in walls[:3]):
        walls = [wall + 60 if wall % 300 == 240 else wall for wall in walls]
    return [wall + 1 if wall % 60 == 59 else wall for wall in walls]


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
