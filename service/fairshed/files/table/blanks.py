"""A meter with longer intervals than its table's rows, such as an hourly column among quarter hours."""

from itertools import groupby, pairwise

from fairshed.files.errors import quoted
from fairshed.files.report import Report
from fairshed.files.series import DAY_SECONDS, Series, count_blanks
from fairshed.files.table.lengths import USUAL_STEPS

# So many blanks in an even pattern are no chance.
_LEAST_BLANKS = 6


def join_even_blanks(
    series: Series, meter_id: str, report: Report, *, marks_end: bool, is_power: bool
) -> Series:
    """Reads "value, blank, blank, blank" as one interval, where it goes on for a day or from either end."""
    if not _LEAST_BLANKS <= count_blanks(series.kwh) < len(series.kwh):
        return series
    spans, kwh = series = Series(list(series.spans), series.kwh)
    filled = [index for index, value in enumerate(kwh) if value is not None]
    # Each value with the blanks that follow it, or with those before it where times mark ends.
    cuts = [0, *(index + 1 for index in filled)] if marks_end else [*filled, len(kwh)]
    groups = list(pairwise(cuts))
    joined, joined_kwh = list(spans[: cuts[0]]), kwh[: cuts[0]]
    for rows, alike in groupby(groups, lambda group: _rows_if_whole(series, *group)):
        stretch = list(alike)
        first, stop = stretch[0][0], stretch[-1][1]
        is_at_an_end = first <= groups[0][1] or stop >= groups[-1][0]
        is_long = spans[stop - 1].end - spans[first].start >= DAY_SECONDS
        if (rows - 1) * len(stretch) < _LEAST_BLANKS or len(stretch) < 2 or not (is_at_an_end or is_long):
            joined.extend(spans[first:stop])
            joined_kwh.extend(kwh[first:stop])
            continue
        for start, end in stretch:
            at = end - 1 if marks_end else start
            value = kwh[at]
            joined.append(spans[at]._replace(start=spans[start].start, end=spans[end - 1].end))
            joined_kwh.append(value * rows if is_power and value else value)
        minutes = (joined[-1].end - joined[-1].start) // 60
        words = (
            f"meter {quoted(meter_id)} has a value every {minutes} minutes, read as intervals of that length"
        )
        report.notice("even blanks", spans[first].line, f"{words}; see --interval-minutes")
    return Series([*joined, *spans[cuts[-1] :]], joined_kwh + kwh[cuts[-1] :])


def _rows_if_whole(series: Series, start: int, end: int) -> int:
    """How many rows the group has, or 1 unless they fill one usual interval on its own grid."""
    if end - start == 1:
        return 1
    first, last = series.spans[start], series.spans[end - 1]
    seconds = last.end - first.start
    is_unbroken = seconds == (end - start) * (first.end - first.start)
    is_on_grid = seconds in USUAL_STEPS and not (first.start + first.offset_seconds) % seconds
    return end - start if is_unbroken and is_on_grid else 1
