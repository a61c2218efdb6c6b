"""From local clock times to instants, through the hour that is skipped and the one that comes twice."""

from collections import Counter
from datetime import timedelta, tzinfo
from functools import lru_cache
from itertools import groupby, pairwise

from fairshed.files.errors import Fault
from fairshed.files.report import Report
from fairshed.files.series import DAY_SECONDS, EPOCH
from fairshed.files.table.stamps import Holds, Stamp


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


def local_offsets(stamps: list[Stamp], zone: tzinfo, marks_end: bool, report: Report) -> list[int | None]:
    """Each row's offset, or None for a row without energy at a time that does not exist."""
    pairs = [offsets_at(stamp.wall, zone) for stamp in stamps]
    if all(before == after for before, after in pairs):
        return [before for before, _ in pairs]
    if marks_end:
        _read_ends_by_the_old_clock(stamps, pairs, zone)
    offsets: list[int | None] = [before for before, _ in pairs]
    repeated: dict[int, list[int]] = {}
    for index, (before, after) in enumerate(pairs):
        stamp = stamps[index]
        if before > after:
            repeated.setdefault((stamp.wall + DAY_SECONDS // 2) // DAY_SECONDS, []).append(index)
        elif before < after:
            if stamp.holds == Holds.ENERGY or not stamp.has_clock:
                cause = f"{shown(stamp.wall)} does not exist in {zone}, where the clocks go forward"
                advice = "if the meter's clock never changes, pass its offset, as in --timezone=-05:00"
                raise Fault(stamp.line, f"{cause}; {advice}")
            report.notice(
                "skipped hour", stamp.line, "an empty row in the hour that the clocks skip was dropped"
            )
            offsets[index] = None
    for indexes in repeated.values():
        for index, fold in zip(indexes, _folds(stamps, indexes, report), strict=True):
            offsets[index] = pairs[index][fold]
    return offsets


def _read_ends_by_the_old_clock(stamps: list[Stamp], pairs: list[tuple[int, int]], zone: tzinfo) -> None:
    """An interval that ends as the clocks change may be stamped by either: 02:00 or 03:00 in spring."""
    counts = Counter(stamp.wall for stamp in stamps)
    with_energy = {stamp.wall for stamp in stamps if stamp.holds == Holds.ENERGY}
    for index, stamp in enumerate(stamps):
        before, after = pairs[index]
        just_before = offsets_at(stamp.wall - 1, zone)
        if just_before == (before, after):
            continue
        shift = abs(after - before) or abs(just_before[1] - just_before[0])
        if before < after:  # 02:00 in spring
            is_old_clock = stamp.wall + shift not in (with_energy if stamp.holds == Holds.ENERGY else counts)
        elif before > after:  # 01:00 in autumn
            is_old_clock = counts[stamp.wall + shift] > counts[stamp.wall]
        else:  # 02:00 in autumn
            is_old_clock = just_before[0] > just_before[1] and counts[stamp.wall] > counts[stamp.wall - shift]
        if is_old_clock:
            pairs[index] = just_before


def _folds(stamps: list[Stamp], indexes: list[int], report: Report) -> list[int]:
    """For the rows of one night's repeated hour: 0 in its first pass and 1 in its second, by file order."""
    blocks = [
        [index for _, index in block] for _, block in groupby(enumerate(indexes), lambda at: at[1] - at[0])
    ]
    folds: list[int] = []
    for block in blocks:
        walls = [stamps[index].wall for index in block]
        is_newest_first = _is_newest_first(stamps, block)
        passes = _passes(walls[::-1] if is_newest_first else walls)
        line = stamps[block[0]].line
        if passes is None or (len(blocks) > 1 and not any(passes)):
            cause = f"{shown(walls[0])} comes twice as the clocks go back, and the rows' order does not tell"
            raise Fault(line, f"{cause} which is which: sort them by time, or give the times offsets")
        if not any(passes):
            words = f"{shown(walls[0])} comes twice that night but once here, and was read as the first"
            report.notice("one pass", line, words)
        folds += passes[::-1] if is_newest_first else passes
    return folds


def _is_newest_first(stamps: list[Stamp], block: list[int]) -> bool:
    first, last = block[0], block[-1]
    if first and last + 1 < len(stamps):
        return stamps[first - 1].wall > stamps[first].wall and stamps[last + 1].wall < stamps[last].wall
    if first:
        return stamps[first - 1].wall > stamps[first].wall
    return stamps[min(last + 1, len(stamps) - 1)].wall < stamps[first].wall


def _passes(walls: list[int]) -> list[int] | None:
    if len(set(walls)) * 2 == len(walls) and walls[::2] == walls[1::2]:
        return [0, 1] * (len(walls) // 2)  # sorted by the clock: 1:00, 1:00, 1:15, 1:15
    goes_back = any(later < earlier for earlier, later in pairwise(walls))
    passes = [0]
    for earlier, later in pairwise(walls):
        passes.append(passes[-1] + (later < earlier if goes_back else later == earlier))
    return passes if passes[-1] <= 1 else None
