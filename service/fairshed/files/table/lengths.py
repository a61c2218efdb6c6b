"""How long intervals are, where only their times are given: a missing row is a gap, not a longer interval."""

from collections import Counter
from itertools import compress, count, groupby
from operator import gt, ne, sub
from typing import NamedTuple

from fairshed.files.errors import Fault
from fairshed.files.report import Report
from fairshed.files.series import DAY_SECONDS

USUAL_STEPS = {minutes * 60 for minutes in (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30, 60)}
_LONG_STEPS = {hours * 3600 for hours in (2, 3, 4, 6, 8, 12, 24)}
# Between finer rows, fewer even steps than this are chance gaps, and a day of them is a change of meter.
_DOUBTFUL_STEPS = 4
# Even steps are gaps too if the meter loses single rows so often that chance explains them.
_LEAST_CHANCE = 1e-6


class _Stretch(NamedTuple):
    first: int
    steps: int
    seconds: int


def infer_lengths(
    instants: list[int], lines: list[int], marks_end: bool, flag_minutes: int | None, report: Report
) -> list[int]:
    """The length in seconds for each of the instants, which rise."""
    if marks_end:  # read backwards, ends are starts
        return infer_lengths([-at for at in reversed(instants)], lines[::-1], False, flag_minutes, report)[
            ::-1
        ]
    steps = list(map(sub, instants[1:], instants))
    flag = flag_minutes * 60 if flag_minutes else None
    try:
        lengths = _lengths(steps, lines)
    except Fault:
        if flag is None or min(steps, default=flag) < flag:
            raise
        lengths = [flag] * len(instants)
    if flag and (flag == min(lengths) or flag < min(lengths) > 3600):
        lengths = [flag] * len(instants)
    _tell(lengths, steps, lines, flag, report)
    return lengths


def _lengths(steps: list[int], lines: list[int]) -> list[int]:
    if not steps:
        raise Fault(lines[0], "one row does not show how long its interval is: pass --interval-minutes")
    regular = _regular_stretches(steps, lines)
    lengths: list[int] = []
    for stretch, following in zip(regular, [*regular[1:], None], strict=True):
        lengths += [stretch.seconds] * ((following.first if following else len(steps) + 1) - len(lengths))
        for index in range(stretch.first + stretch.steps, following.first if following else 0):
            if following and steps[index] % stretch.seconds and following.seconds < stretch.seconds:
                lengths[index:] = [following.seconds] * (len(lengths) - index)  # it changed inside a gap
                break
    for index in compress(count(), map(ne, steps, lengths)):
        if steps[index] < lengths[index] or steps[index] % 60:
            raise _uneven(steps[index], lines[index + 1])
    return lengths


def _regular_stretches(steps: list[int], lines: list[int]) -> list[_Stretch]:
    stretches, first = [], 0
    for seconds, alike in groupby(steps):
        stretches.append(_Stretch(first, len(list(alike)), seconds))
        first += stretches[-1].steps
    finest = min(steps)
    if finest not in USUAL_STEPS | _LONG_STEPS:
        raise _uneven(finest, lines[steps.index(finest) + 1])
    repeated = [stretch for stretch in stretches if stretch.steps > 1 and stretch.seconds in USUAL_STEPS]
    singles = Counter(stretch.seconds for stretch in stretches if stretch.steps == 1)
    repeated = [
        stretch
        for stretch in repeated
        if stretch.seconds == finest
        or singles[stretch.seconds] < 2
        or len(steps) * (singles[stretch.seconds] / len(steps)) ** stretch.steps < _LEAST_CHANCE
    ]
    if not repeated or finest not in USUAL_STEPS:
        return [stretch for stretch in stretches if stretch.seconds == finest]
    at_edges = [stretch for stretch in (stretches[0], stretches[-1]) if stretch.seconds == finest]
    candidates = sorted({*repeated, *at_edges})
    finest_after = [DAY_SECONDS] * len(candidates)
    for index in range(len(candidates) - 2, -1, -1):
        finest_after[index] = min(finest_after[index + 1], candidates[index + 1].seconds)
    regular: list[_Stretch] = []
    for stretch, after in zip(candidates, finest_after, strict=True):
        is_between_finer = regular and regular[-1].seconds < stretch.seconds > after
        if not is_between_finer or stretch.steps * stretch.seconds >= DAY_SECONDS:
            regular.append(stretch)
        elif stretch.steps >= _DOUBTFUL_STEPS:
            cause = (
                f"for a while the rows are {stretch.seconds // 60} minutes apart: longer intervals, or gaps?"
            )
            advice = f"Pass --interval-minutes {finest // 60} for gaps, or add a column of minutes"
            raise Fault(lines[stretch.first], f"{cause} {advice}")
    return regular


def _uneven(step: int, line: int) -> Fault:
    apart = f"{step:,} seconds" if step % 60 else f"{step // 60:,} minutes"
    cause = f"the row is {apart} from its neighbour, which fits no regular interval"
    return Fault(line, f"{cause}: correct its time, add a column of minutes, or pass --interval-minutes")


def _tell(lengths: list[int], steps: list[int], lines: list[int], flag: int | None, report: Report) -> None:
    if flag and flag not in lengths:
        words = f"the rows are {lengths[0] // 60} minutes apart, so --interval-minutes was not used"
        report.notice_once("own length", lines[0], words)
    elif not flag and lengths[0] in _LONG_STEPS:
        words = f"each row was read as {lengths[0] // 3600} hours of energy; see --interval-minutes"
        report.notice_once("long", lines[0], words)
    for index in compress(count(), map(ne, lengths, lengths[1:])):
        sizes = sorted(length // 60 for length in lengths[index : index + 2])
        report.notice(
            "change", lines[index + 1], f"the interval changes between {sizes[0]} and {sizes[1]} minutes here"
        )
    for line in compress(lines, map(gt, steps, lengths)):
        report.notice("missing", line, "rows are missing next to this one, read as a gap")
