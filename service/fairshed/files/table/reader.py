"""The second pass over the tables of a file: one meter at a time, from its channels to readings."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from msgspec.structs import replace

from fairshed.files.errors import Fault, NoReadings, quoted
from fairshed.files.netting import Channel, net_energy
from fairshed.files.options import Finding
from fairshed.files.registers import differences, refuse_register, resembles_register, without_swaps
from fairshed.files.report import Report
from fairshed.files.series import Kwh, Series, Span, Spans, checked_kwh, daily_runs, without_repeats
from fairshed.files.source import Source
from fairshed.files.spool import Spool
from fairshed.files.table.blanks import join_even_blanks
from fairshed.files.table.cells import Cells, Part, Sheet
from fairshed.files.table.detection.header import find_delimiter
from fairshed.files.table.labels import id_of
from fairshed.files.table.overlaps import joined_sheets, refuse_crowded, with_tariffs_added
from fairshed.files.table.sections import data_batches
from fairshed.files.table.sorting import Route, Sorter
from fairshed.files.table.stamps import Stamped
from fairshed.files.table.timeline import Timeline
from fairshed.files.units import energy_kwh
from fairshed.messages import Reading

_FIRST_PASS_SHARE = 0.4


class _Key(NamedTuple):
    """Rows of one key are one series, and the series of a meter add up."""

    is_export: bool
    channel: str
    part: str


class _Read(NamedTuple):
    part: Part
    series: Series
    timeline: Timeline


class Tables:
    """Takes the sheets of one file, whose import and export may be apart, and then gives their readings."""

    def __init__(self, spool: Spool, report: Report) -> None:
        self._report = report
        self._sorter = Sorter(spool)
        self._sheets: dict[Source, Sheet] = {}
        self._cells = Cells(self._sheets)
        self._last: tuple[Part, Timeline] | None = None

    def add(self, source: Source) -> None:
        delimiter, sorter = find_delimiter(source), self._sorter
        sorter.first_skipped, before = None, sorter.row_count
        try:
            for table, batch in data_batches(source, delimiter, _FIRST_PASS_SHARE):
                if source not in self._sheets:
                    self._sheets[source] = Sheet(source, delimiter, table.layout)
                sorter.add(table, batch)
        except NoReadings as fault:
            if sorter.row_count > before:  # a later table must not take the earlier ones with it
                raise Fault(fault.line, fault.cause) from None
            raise
        sorter.flush()
        if sorter.first_skipped and sorter.row_count == before:
            raise sorter.first_skipped

    def findings(self) -> Iterator[Finding]:
        for table in self._sorter.tables:
            order = self._sheets[table.source].dates.order or table.layout.date_order
            yield Finding(
                table.source.name, "table", table.line, replace(table.layout, date_order=order), table.unused
            )

    def readings(self) -> Iterator[tuple[int, Reading]]:
        routes, given_id = self._sorter.routes, self._given_id()
        for done, (filed_id, its_routes) in enumerate(routes.items()):
            self._report.progress(_FIRST_PASS_SHARE + (1 - _FIRST_PASS_SHARE) * done / len(routes))
            meter_id = given_id or filed_id
            channels = self._channels(filed_id, meter_id, list(its_routes))
            yield from daily_runs(meter_id, net_energy(channels, meter_id, self._report))

    def _given_id(self) -> str | None:
        """The id that replaces that of the file's only meter."""
        for table in self._sorter.tables:
            if table.layout.rename_single_meter and table.given_id and len(self._sorter.routes) == 1:
                return id_of(table.given_id, table.line, table.source)
            has_own_ids = table.layout.meter or table.layout.is_wide
            if table.source.options.meter_id not in (None, table.meter_id) or (
                has_own_ids and table.source.options.meter_id
            ):
                words = "the file names its meters, so --meter-id was not used"
                if table.layout.is_wide:
                    words += ": each column is one, unless --column names a single meter's energy"
                self._report.notice_once("own id", table.line, words)
        return None

    def _channels(self, filed_id: str, meter_id: str, routes: list[Route]) -> list[Channel]:
        parts: dict[tuple[_Key, Source], list[Part]] = defaultdict(list)
        for route in routes:
            for block in self._sorter.blocks(filed_id, route):
                with self._report.within(block.table.source.name):
                    _refuse_unknown_channels(routes, meter_id, block.table.line)
                    for part in self._cells.parts(block, meter_id):
                        key = _Key(route.is_export or part.column.export, route.channel, part.name)
                        parts[key, block.table.source].append(part)
        reads = {}
        for (key, source), its_parts in parts.items():
            with self._report.within(source.name):
                reads[key, source] = self._read(_joined(its_parts), meter_id)
        sheets: dict[_Key, dict[str, Series]] = defaultdict(dict)
        for (key, source), read in reads.items():
            with self._report.within(source.name):
                sheets[key][source.name] = self._energy(read, meter_id, list(reads.values()))
        return [
            Channel(key.is_export, joined_sheets(each, meter_id, self._report))
            for key, each in sheets.items()
        ]

    def _read(self, part: Part, meter_id: str) -> _Read:
        layout, report = part.table.layout, self._report
        is_register = part.column.register or layout.values == "cumulative"
        timeline, spans = self._timeline(part, is_register)
        numbers, is_power, stamps = part.numbers, part.is_power, part.rows.stamps
        if len(timeline.kept) < len(numbers):
            numbers = [numbers[at] for at in timeline.kept]
        if is_power:
            is_power = [is_power[at] for at in timeline.kept]
            numbers = list(map(_as_energy, numbers, is_power, spans))
        rows = Series(spans, numbers)
        if layout.kind or layout.direction:
            tariffs = [stamps[at].said.tariff for at in timeline.kept]
            rows = with_tariffs_added(rows, tariffs, meter_id, part.table)
        if is_register:
            rows = without_swaps(rows, meter_id, report)
        series = without_repeats(rows, meter_id, report)
        refuse_crowded(rows, series, part.table)
        if not timeline.has_lengths and not layout.interval_minutes:
            marks_end = layout.stamp == "end"
            series = join_even_blanks(series, meter_id, report, marks_end=marks_end, is_power=any(is_power))
        return _Read(part, series, timeline)

    def _timeline(self, part: Part, is_register: bool) -> tuple[Timeline, Spans]:
        """Most meters have the times of the one before, and then its intervals too."""
        if self._last:
            last, timeline = self._last
            if last.rows.amounts is part.rows.amounts:  # in a wide file
                return timeline, timeline.spans
            is_alike = last.table is part.table and last.column.register == part.column.register
            if is_alike and timeline.fits(part.rows):
                return timeline, timeline.spans.on_lines(part.rows.lines)
        self._last = None  # frees its memory
        timeline = Timeline(part.rows, part.table.layout, self._report, is_register=is_register)
        self._last = (part, timeline)
        return timeline, timeline.spans

    def _energy(self, read: _Read, meter_id: str, beside: list[_Read]) -> Series:
        """Takes the differences of a register's counts."""
        part, series, timeline = read
        layout, is_named = part.table.layout, part.column.register
        if any(part.is_power) or layout.values == "interval":
            if not (is_named and resembles_register(series) != "no"):
                return series
        elif not is_named and layout.values is None:
            refuse_register(series, meter_id, self._report)
            return series
        elif (
            not is_named
            and timeline.has_lengths
            and all(resembles_register(it.series) == "no" for it in beside)
        ):
            words = "the values do not rise like a register's, so --values cumulative was not used"
            self._report.notice_once("own values", part.table.line, words)
            return series
        return differences(
            series, meter_id, self._report, read_at_end=timeline.has_ends or layout.stamp == "end"
        )


def _refuse_unknown_channels(routes: list[Route], meter_id: str, line: int) -> None:
    unknown = [route.channel for route in routes if not route.is_known]
    if unknown and len({route.channel for route in routes}) > 1:
        shown = ", ".join(map(quoted, sorted({route.channel for route in routes})[:6]))
        cause = f"meter {quoted(meter_id)} has the channels {shown}, and how they add up is not known"
        advice = (
            f"say what each is, as in --direction {quoted(unknown[0] + '=import')} (or =export, or =skip)"
        )
        raise Fault(line, f"{cause}: {advice}")


def _joined(parts: list[Part]) -> Part:
    """The rows under several headers of one sheet."""
    if len(parts) == 1:
        return parts[0]
    first = parts[0]
    meanings = [
        (it.table.layout.stamp, it.table.layout.timezone, it.table.layout.period_minutes, it.column.register)
        for it in parts
    ]
    for part, meaning in zip(parts, meanings, strict=True):
        if meaning != meanings[0]:
            cause = f"this header gives times or values another meaning than that on line {first.table.line}"
            raise Fault(part.table.line, f"{cause}: save the two tables as two files")
    rows = Stamped(
        [line for part in parts for line in part.rows.lines],
        [stamp for part in parts for stamp in part.rows.stamps],
        [amount for part in parts for amount in part.rows.amounts],
    )
    numbers = [number for part in parts for number in part.numbers]
    is_power = [each for part in parts for each in part.is_power or [False] * len(part.numbers)]
    return first._replace(rows=rows, numbers=numbers, is_power=is_power if any(is_power) else [])


def _as_energy(number: Kwh, is_power: bool, span: Span) -> Kwh:
    if number is None or not is_power:
        return number
    return checked_kwh(energy_kwh(number, span.end - span.start), span.line)
