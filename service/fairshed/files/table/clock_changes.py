"""From local clock times to instants, through the hour that is skipped and the one that comes twice."""

from collections import Counter
from datetime import timedelta, tzinfo
from functools import lru_cache
from itertools import groupby, pairwise

from fairshed.files.errors import Fault
from fairshed.files.report import Report
from fairshed.files.series import DAY_SECONDS, EPOCH
from fairshed.files.table.labels import given_zone, zone_of
from fairshed.files.table.layout import Layout
from fairshed.files.table.stamps import Stamp, Stamped


def offsets_at(wall: int, zone: tzinfo) -> tuple[int, int]:
    """The offsets before and after a clock change: rising in a skipped hour, falling in a repeated one."""
    return _offsets_all_day(wall // DAY_SECONDS, zone) or _offsets(wall, zone)


@lru_cache(maxsize=10_000)
def _offsets_all_day(day: int, zone: tzinfo) -> tuple[int, int] | None:
    first, last = _offsets(day * DAY_SECONDS, zone), _offsets((day + 1) * DAY_SECONDS, zone)
    return first if len({*first, *last}) == 1 else None


def _offsets(wall: int, zone: tzinfo) -> tuple[int, int]:
    local = (EPOCH + timedelta(seconds=wall)).replace(tzinfo=zone)
    before, after = (local.replace(fold=fold).utcoffset() or timedelta() for fold in (0, 1))
    return int(before.total_seconds()), int(after.total_seconds())


def shown(wall: int) -> str:
    return f"{EPOCH + timedelta(seconds=wall):%Y-%m-%d %H:%M:%S}".removesuffix(":00")


def zone_for(stamp: Stamp, layout: Layout, line: int) -> tzinfo:
    zone = zone_of(stamp.said.zone_cell) or given_zone(layout.timezone or "")
    if zone is None:
        cause = f"the time {shown(stamp.wall)} has no time zone or offset"
        raise Fault(line, f"{cause}: pass --timezone, such as America/New_York or UTC")
    return zone


def local_offsets(
    rows: Stamped, walls: list[int], zone: tzinfo, marks_end: bool, report: Report
) -> list[int | None]:
    """Each row's offset, or None for a row without energy at a time that does not exist."""
    days = [wall // DAY_SECONDS for wall in walls]
    steady = {day: _steady_offset(day, zone) for day in set(days)}
    offsets = list(map(steady.__getitem__, days))
    if None not in steady.values():
        return offsets
    pairs = {at: offsets_at(walls[at], zone) for at, offset in enumerate(offsets) if offset is None}
    if marks_end and any(before != after for before, after in pairs.values()):
        _read_ends_by_the_old_clock(rows, walls, pairs, zone)
    repeated: dict[int, list[int]] = {}
    for at, (before, after) in pairs.items():
        offsets[at] = before
        if before > after:
            repeated.setdefault((walls[at] + DAY_SECONDS // 2) // DAY_SECONDS, []).append(at)
        elif before < after:
            if rows.amounts[at] or not rows.stamps[at].has_clock:
                cause = f"{shown(walls[at])} does not exist in {zone}, where the clocks go forward"
                advice = "if the meter's clock never changes, pass its offset, as in --timezone=-05:00"
                raise Fault(rows.lines[at], f"{cause}; {advice}")
            words = "an empty row in the hour that the clocks skip was dropped"
            report.notice("skipped hour", rows.lines[at], words)
            offsets[at] = None
    for indexes in repeated.values():
        for at, fold in zip(indexes, _folds(rows.lines, walls, indexes, report), strict=True):
            offsets[at] = pairs[at][fold]
    return offsets


def _steady_offset(day: int, zone: tzinfo) -> int | None:
    """None unless the clocks stay as they are on that day and the one before."""
    offsets = _offsets_all_day(day, zone)
    return offsets[0] if offsets and _offsets_all_day(day - 1, zone) else None


def _read_ends_by_the_old_clock(
    rows: Stamped, walls: list[int], pairs: dict[int, tuple[int, int]], zone: tzinfo
) -> None:
    """An interval that ends as the clocks change may be stamped by either: 02:00 or 03:00 in spring."""
    counts = Counter(walls[at] for at in pairs)
    with_energy = {walls[at] for at in pairs if rows.amounts[at]}
    for at, (before, after) in pairs.items():
        wall = walls[at]
        just_before = offsets_at(wall - 1, zone)
        if just_before == (before, after):
            continue
        shift = abs(after - before) or abs(just_before[1] - just_before[0])
        if before < after:  # 02:00 in spring
            is_old_clock = wall + shift not in (with_energy if rows.amounts[at] else counts)
        elif before > after:  # 01:00 in autumn
            is_old_clock = counts[wall + shift] > counts[wall]
        else:  # 02:00 in autumn
            is_old_clock = just_before[0] > just_before[1] and counts[wall] > counts[wall - shift]
        if is_old_clock:
            pairs[at] = just_before


def _folds(lines: list[int], all_walls: list[int], indexes: list[int], report: Report) -> list[int]:
    """For the rows of one night's repeated hour: 0 in its first pass and 1 in its second, by file order."""
    blocks = [
        [index for _, index in block] for _, block in groupby(enumerate(indexes), lambda at: at[1] - at[0])
    ]
    folds: list[int] = []
    for block in blocks:
        walls = [all_walls[index] for index in block]
        is_newest_first = _is_newest_first(all_walls, block[0], block[-1])
        passes = _passes(walls[::-1] if is_newest_first else walls)
        if passes is None or (len(blocks) > 1 and not any(passes)):
            cause = f"{shown(walls[0])} comes twice as the clocks go back, and the rows' order does not tell"
            raise Fault(
                lines[block[0]], f"{cause} which is which: sort them by time, or give the times offsets"
            )
        if not any(passes):
            words = f"{shown(walls[0])} comes twice that night but once here, and was read as the first"
            report.notice("one pass", lines[block[0]], words)
        folds += passes[::-1] if is_newest_first else passes
    return folds


def _is_newest_first(walls: list[int], first: int, last: int) -> bool:
    if first and last + 1 < len(walls):
        return walls[first - 1] > walls[first] and walls[last + 1] < walls[last]
    if first:
        return walls[first - 1] > walls[first]
    return walls[min(last + 1, len(walls) - 1)] < walls[first]


def _passes(walls: list[int]) -> list[int] | None:
    if len(set(walls)) * 2 == len(walls) and walls[::2] == walls[1::2]:
        return [0, 1] * (len(walls) // 2)  # sorted by the clock: 1:00, 1:00, 1:15, 1:15
    goes_back = any(later < earlier for earlier, later in pairwise(walls))
    passes = [0]
    for earlier, later in pairwise(walls):
        passes.append(passes[-1] + (later < earlier if goes_back else later == earlier))
    return passes if passes[-1] <= 1 else None
