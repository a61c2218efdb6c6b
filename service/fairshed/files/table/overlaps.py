"""Rows of one channel that share a time: tariffs add up, and what may be another series is refused."""

from collections import defaultdict

from fairshed.files.errors import Fault, quoted
from fairshed.files.report import Report
from fairshed.files.series import Kwh, Series, Span, checked_kwh, without_repeats
from fairshed.files.table.sections import Table

# So many conflicting rows are more likely several meters or channels than corrections.
_CROWDED_ROWS = 8
_CROWDED_SHARE = 1 / 3


def with_tariffs_added(rows: Series, tariffs: list[str | None], meter_id: str, table: Table) -> Series:
    """A tariff has rows only while it is in force, or a 0 beside the one that is."""
    if len(set(tariffs)) < 2 or rows.is_in_order():
        return rows
    indexes = defaultdict(list)
    for at, tariff in enumerate(tariffs):
        indexes[tariff].append(at)
    spans: dict[tuple[int, int], Span] = {}
    sums: dict[tuple[int, int], Kwh] = {}
    of_no_direction = {rows.spans[at][:2] for at in indexes.get(None, ())}
    for its_indexes in indexes.values():
        its_rows = rows.only(its_indexes)
        series = without_repeats(its_rows, meter_id, table.source.report)
        refuse_crowded(its_rows, series, table)
        for span, kwh in zip(*series, strict=True):
            key = (span.start, span.end)
            if key in spans and key in of_no_direction:
                cause = (
                    f"rows of one time differ in {quoted(table.layout.kind or '')}, and may have to add up"
                )
                raise Fault(span.line, f"{cause}: name that column with --direction-column")
            earlier, so_far = spans.get(key, span), sums.get(key)
            spans[key] = span._replace(estimated=span.estimated or earlier.estimated)
            sums[key] = so_far if kwh is None else checked_kwh(kwh + (so_far or 0), span.line)
    return Series(list(spans.values()), list(sums.values()))


def refuse_crowded(rows: Series, kept: Series, table: Table) -> None:
    """Where the layout leaves room for a column that would tell the rows apart."""
    layout = table.layout
    if len(rows.spans) - len(kept.spans) < _CROWDED_ROWS:
        return
    if layout.meter and not (table.unused or layout.kind or layout.unit):
        return
    first_values: dict[tuple[int, int], Kwh] = {}
    lines = [
        span.line
        for span, kwh in zip(*rows, strict=True)
        if kwh is not None and first_values.setdefault((span.start, span.version), kwh) != kwh
    ]
    if len(lines) >= max(_CROWDED_ROWS, _CROWDED_SHARE * len(rows.spans)):
        cause = (
            f"{len(lines)} rows give an earlier row's time another value, as if of another meter or channel"
        )
        advice = "name the column that tells them apart with --meter-column or --direction-column"
        if spare := [*filter(None, (layout.kind, layout.unit)), *table.unused][:6]:
            advice += f" (one of {', '.join(map(quoted, spare))})"
        raise Fault(lines[0], f"{cause}: {advice}, or put corrections in a file of their own")


def joined_sheets(sheets: dict[str, Series], meter_id: str, report: Report) -> Series:
    """One channel's series from several sheets or files, which may repeat but not contradict each other."""
    if len(sheets) == 1:
        return next(iter(sheets.values()))
    filled = [
        (span, kwh, name)
        for name, series in sheets.items()
        for span, kwh in zip(*series, strict=True)
        if kwh is not None
    ]
    filled.sort(key=lambda row: row[0][:2])
    furthest = None
    for span, kwh, name in filled:
        if furthest and span.start < furthest[0].end and name != furthest[2]:
            is_repeat = (span[:2], kwh) == (furthest[0][:2], furthest[1])
            if not is_repeat and span.version == furthest[0].version:
                cause = f"{quoted(furthest[2])} and {quoted(name)} differ on meter {quoted(meter_id)}"
                raise Fault(span.line, f"{cause}: name those to read with --sheet")
        if not furthest or span.end > furthest[0].end:
            furthest = (span, kwh, name)
    spans = [span for series in sheets.values() for span in series.spans]
    return without_repeats(
        Series(spans, [kwh for series in sheets.values() for kwh in series.kwh]), meter_id, report
    )
