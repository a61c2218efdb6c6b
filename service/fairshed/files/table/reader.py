"""The second pass over a table: one meter at a time, from filed cells to readings."""

from collections.abc import Iterator
from typing import Any

from fairshed.files.errors import Fault, quoted
from fairshed.files.netting import Channel, net_energy
from fairshed.files.registers import differences, refuse_register, resembles_register
from fairshed.files.series import Kwh, Series, Span, checked_kwh, daily_runs, without_repeats
from fairshed.files.source import Source
from fairshed.files.spool import Spool, open_spool
from fairshed.files.table.blanks import join_even_blanks
from fairshed.files.table.columns import ValueColumn
from fairshed.files.table.labels import is_export
from fairshed.files.table.layout import Layout
from fairshed.files.table.numbers import DecimalMark, Values
from fairshed.files.table.sections import data_rows, find_delimiter
from fairshed.files.table.sorting import FIRST_PASS_SHARE, ChannelKey, Sorter
from fairshed.files.table.stamps import Stamp
from fairshed.files.table.timeline import Clockwork, find_spans
from fairshed.files.units import POWER_UNITS, UNITS, energy_kwh
from fairshed.messages import Reading

# So many conflicting rows are more likely several meters or channels than corrections.
_CROWDED_ROWS = 8
_CROWDED_SHARE = 1 / 3


def read_table(source: Source) -> Iterator[tuple[int, Reading]]:
    delimiter = find_delimiter(source)
    with open_spool() as spool:
        sorter = Sorter(source, delimiter, spool)
        sorter.sort()
        channels, first_skipped = sorter.channels, sorter.first_skipped
        del sorter  # and its caches
        if first_skipped and not channels:
            raise first_skipped
        meters: dict[str, list[ChannelKey]] = {}
        for key in channels:
            meters.setdefault(key.meter_id, []).append(key)
        loader = _Loader(source, delimiter, spool)
        for done, (meter_id, keys) in enumerate(meters.items()):
            source.report.progress(FIRST_PASS_SHARE + (1 - FIRST_PASS_SHARE) * done / len(meters))
            _refuse_unknown_channels(keys, channels[keys[0]][0].line)
            parts = [Channel(key.is_export, loader.energy(key, *channels[key])) for key in keys]
            yield from daily_runs(meter_id, net_energy(parts, meter_id, source.report))


def _refuse_unknown_channels(keys: list[ChannelKey], line: int) -> None:
    names = {key.name for key in keys}
    if len(names) > 1 and any(is_export(name) is None or name == "net" for name in names):
        shown = ", ".join(map(quoted, sorted(names)[:4]))
        cause = f"meter {quoted(keys[0].meter_id)} has the channels {shown}, and how they add up is not known"
        raise Fault(line, f'{cause}: keep one, or call them "import" and "export"')


class _Loader:
    def __init__(self, source: Source, delimiter: str, spool: Spool) -> None:
        self._source = source
        self._delimiter = delimiter
        self._spool = spool
        mark = DecimalMark(delimiter, source.options.decimal, self._value_cells)
        self._values = {unit: Values(power_of_ten, mark) for unit, power_of_ten in UNITS.items()}
        # The meters of a wide file share their rows, so the last timeline usually serves the next.
        self._shared_stamps: tuple[list[Any], Clockwork] | None = None
        self._spans: list[Span | None] = []
        self._has_ends = self._has_lengths = False

    def energy(self, key: ChannelKey, layout: Layout, column: ValueColumn) -> Series:
        source, meter_id = self._source, key.meter_id
        is_named_register = column.meter_id is None and column.name.is_register
        clockwork = Clockwork(
            layout.marks, layout.zone, is_named_register or source.options.values == "cumulative"
        )
        rows, is_power = self._series(key, clockwork)
        series = without_repeats(rows, meter_id, source.report)
        if layout.may_mix_series:
            _refuse_crowded(rows, series)
        marks_end = (layout.marks or source.options.stamp) == "end"
        if not self._has_lengths and not source.options.interval_minutes:
            series = join_even_blanks(series, meter_id, source.report, marks_end=marks_end, is_power=is_power)
        if is_power or source.options.values == "interval":
            if not (is_named_register and resembles_register(series) != "no"):
                return series
        elif not clockwork.is_register:
            refuse_register(series, meter_id, source.report)
            return series
        elif not is_named_register and self._has_lengths and resembles_register(series) == "no":
            return series  # the flag is meant for another file of the command
        return differences(series, meter_id, source.report, read_at_end=self._has_ends or marks_end)

    def _series(self, key: ChannelKey, clockwork: Clockwork) -> tuple[Series, bool]:
        """The rows in file order, and whether any is given as mean power."""
        self._find_spans([stamps for stamps, _, _ in self._spool.chunks(key)], clockwork)
        spans = self._spans
        kwh: list[Kwh] = []
        is_power = False
        for stamps, cells, unit in self._spool.chunks(key):
            values = self._read_values(stamps, cells, unit, key.meter_id)
            if unit in POWER_UNITS:
                is_power = True
                values = list(map(_as_energy, values, spans[len(kwh) : len(kwh) + len(values)]))
            kwh += values
        kept = [span for span in spans if span]
        if len(kept) < len(spans):
            kwh = [value for span, value in zip(spans, kwh, strict=True) if span]
        return Series(kept, kwh), is_power

    def _find_spans(self, chunks: list[Any], clockwork: Clockwork) -> None:
        if self._shared_stamps == (chunks, clockwork):
            return
        self._spans = []
        stamps = [Stamp._make(fields) for chunk in chunks for fields in self._stamps(chunk)]
        self._spans = find_spans(stamps, clockwork, self._source)
        self._has_ends = stamps[0].end_wall is not None
        self._has_lengths = self._has_ends or stamps[0].length_seconds is not None
        self._shared_stamps = (chunks, clockwork) if isinstance(chunks[0], int) else None

    def _stamps(self, chunk: Any) -> Any:
        return self._spool.get(chunk) if isinstance(chunk, int) else chunk

    def _read_values(self, stamps: Any, cells: list[str], unit: str, meter_id: str) -> list[Kwh]:
        values: list[Kwh] = []
        try:
            values.extend(map(self._values[unit].__getitem__, cells))
        except Fault as fault:
            line = fault.line or Stamp._make(self._stamps(stamps)[len(values)]).line
            raise Fault(line, f"meter {quoted(meter_id)}: {fault.cause}") from None
        return values

    def _value_cells(self) -> Iterator[str]:
        for layout, _, cells in data_rows(self._source.silenced(), self._delimiter):
            for column in layout.values:
                yield cells[column.index]


def _as_energy(mean_kw: Kwh, span: Span | None) -> Kwh:
    if mean_kw is None or span is None:
        return None
    return checked_kwh(energy_kwh(mean_kw, span.end - span.start), span.line)


def _refuse_crowded(rows: Series, kept: Series) -> None:
    if len(rows.spans) - len(kept.spans) < _CROWDED_ROWS:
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
        advice = 'name the column that tells them apart "meter_id" or "channel"'
        raise Fault(lines[0], f"{cause}: {advice}, or put corrections in a file of their own")
