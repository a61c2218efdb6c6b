"""A meter's import and export channels, added up to its net energy."""

from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

from fairshed.files.errors import Fault, quoted
from fairshed.files.report import Report
from fairshed.files.series import Kwh, Series, Span, checked_kwh


class Channel(NamedTuple):
    is_export: bool
    series: Series


class _Part(NamedTuple):
    span: Span
    channel: int
    kwh: Kwh


def net_energy(channels: list[Channel], meter_id: str, report: Report) -> Series:
    """Imports less exports. Where channels differ in interval length, the sum takes the longer."""
    channels = [channel for channel in channels if channel.series.spans]
    if not channels:
        return Series([], [])
    line = channels[0].series.spans[0].line
    imports = {number for number, channel in enumerate(channels) if not channel.is_export}
    if len(channels) == 1 and imports:
        return channels[0].series
    if not imports:
        report.notice(
            "export only", line, f"meter {quoted(meter_id)} has only export, read as negative energy"
        )
    if len(channels) == 1:
        spans, exported = channels[0].series
        return Series(spans, [_signed(kwh, is_export=True) for kwh in exported])
    if not all(channel.series.is_in_order() for channel in channels):
        raise Fault(
            line, f"meter {quoted(meter_id)} has overlapping rows, so its channels cannot be added up"
        )
    words = f"meter {quoted(meter_id)} has {len(channels)} channels, read as imports less exports"
    report.notice("netted", line, words)

    net = []
    extents = [(series.spans[0].start, series.spans[-1].end) for _, series in channels]
    for whole, parts in _coinciding(channels):
        present = {part.channel for part in parts}
        # Before a channel's first interval and after its last, it does not exist: panels get installed.
        expected = [start for start, end in extents if start < whole.end and whole.start < end]
        covered_seconds = sum(part.span.end - part.span.start for part in parts)
        is_whole = covered_seconds == len(expected) * (whole.end - whole.start)
        values = [part.kwh for part in parts if part.kwh is not None]
        kwh = None
        if not is_whole or (imports and not imports & present):
            words = f"a channel of meter {quoted(meter_id)} lacks this interval, which is read as a gap"
            report.notice("channel gap", whole.line, words)
        elif len(values) == len(parts):
            kwh = checked_kwh(sum(values, Decimal(0)), whole.line)
            if len(expected) < len(channels):
                words = f"a channel of meter {quoted(meter_id)} starts later or ends earlier, and adds 0 here"
                report.notice("short channel", whole.line, words)
        net.append((whole._replace(estimated=any(part.span.estimated for part in parts)), kwh))
    return Series.of(net)


def _signed(kwh: Kwh, is_export: bool) -> Kwh:
    """Some utilities write exports as negative numbers, and most as positive ones."""
    return -abs(kwh) if is_export and kwh else kwh


def _coinciding(channels: list[Channel]) -> Iterator[tuple[Span, list[_Part]]]:
    """Each longest interval, with those of all channels that lie inside it."""
    parts = [
        _Part(span, number, _signed(kwh, is_export))
        for number, (is_export, series) in enumerate(channels)
        for span, kwh in zip(*series, strict=True)
    ]
    parts.sort(key=lambda part: (part.span.start, -part.span.end))
    group = parts[:1]
    for part in parts[1:]:
        whole = group[0].span
        if part.span.start >= whole.end:
            yield whole, group
            group = [part]
        elif part.span.end <= whole.end:
            group.append(part)
        else:
            raise Fault(part.span.line, f"this interval straddles another channel's on line {whole.line}")
    yield group[0].span, group
