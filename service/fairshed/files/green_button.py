"""Green Button (ESPI) feeds: which channels are electric energy, and whose."""

import re
from bisect import bisect_left
from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

from fairshed.files.atom_feed import Entry, Feed, owner_of, parse_feed
from fairshed.files.errors import Fault, NoReadings, quoted
from fairshed.files.netting import Channel, net_energy
from fairshed.files.registers import differences, refuse_register, without_swaps
from fairshed.files.report import Report
from fairshed.files.series import Kwh, Series, Span, checked_kwh, daily_runs, without_repeats
from fairshed.files.source import Source
from fairshed.files.spool import Spool, open_spool
from fairshed.files.units import ENERGY_UNITS, scaled
from fairshed.messages import Reading

# The codes of the ESPI schema.
_WATT_HOURS = "72"
_OTHER_UNITS = {"169": "gas in therms", "119": "a volume in cubic feet", "42": "a volume in cubic metres"}
_OTHER_UNITS |= {"38": "demand in watts", "71": "apparent energy", "73": "reactive energy"}
_ELECTRIC_COMMODITIES = ("0", "1", "2")
_FORWARD, _NET, _REVERSE = "forward", "net", "reverse"
_FLOWS = {"0": _FORWARD, "1": _FORWARD, "4": _NET, "19": _REVERSE}
_REGISTER_ACCUMULATIONS = ("1", "2", "3", "9")
_ESTIMATED_QUALITIES = {"7", "8", "9", "10", "11", "12", "13", "15", "ESTIMATED"}

_NUMBER = re.compile(r"[+-]?[0-9]{1,30}(\.[0-9]{0,30})?")
_WHOLE = re.compile(r"[+-]?[0-9]{1,15}")
_USAGE_POINT = re.compile(r".*/UsagePoint/[^/]+", re.IGNORECASE)
_SHORTEST_OWN_ID = 4


class _Stream(NamedTuple):
    """The interval blocks of one meter reading, and its reading type."""

    link: str
    line: int
    kind: dict[str, str]

    @property
    def flow(self) -> str | None:
        return _FLOWS.get(self.kind.get("flowDirection", "1"))

    @property
    def is_register(self) -> bool:
        return self.kind.get("accumulationBehaviour") in _REGISTER_ACCUMULATIONS


def read_green_button(source: Source) -> Iterator[tuple[int, Reading]]:
    report = source.report
    with open_spool() as spool:
        streams_by_point = _electric_streams(parse_feed(source, spool), report)
        for meter_id, streams in _name_meters(streams_by_point, source).items():
            streams = _needed(streams, report)
            channels = []
            for flow in (_FORWARD, _NET, _REVERSE):
                alike = [
                    _energy(stream, spool, meter_id, source) for stream in streams if stream.flow == flow
                ]
                channels.append(Channel(flow == _REVERSE, _finest(alike, meter_id, report)))
            yield from daily_runs(meter_id, net_energy(channels, meter_id, report))


def _electric_streams(feed: Feed, report: Report) -> dict[str, list[_Stream]]:
    if not feed.first_blocks:
        raise NoReadings(None, "the XML has no Green Button IntervalReading")
    points, readings = _by_link(feed.usage_points), _by_link(feed.meter_readings)
    types = {entry.own_link: entry for entry in feed.reading_types if entry.own_link}
    streams: dict[str, list[_Stream]] = {}
    skipped = []
    for link, block in feed.first_blocks.items():
        reading = _linked([link, block.own_link], readings, feed.meter_readings, "MeterReading", block)
        kind = _linked(reading.related_links, types, feed.reading_types, "ReadingType", block)
        match = _USAGE_POINT.match(reading.own_link or link)
        point_link = match[0] if match else ""
        point_links = [point_link, reading.up_link, reading.own_link]
        point = _linked(point_links, points, feed.usage_points, "UsagePoint", block)
        if len(feed.usage_points) == 1 and point_link and _last(point_link) != _last(point.own_link):
            # The block's own link tells of a usage point that the feed leaves out.
            point = Entry(block.line, own_link=point_link) if point.own_link else point
        stream = _Stream(link, block.line, kind.fields or _said_by(block))
        if cause := _why_not_electric_energy(stream, point):
            skipped.append(NoReadings(block.line, f"the readings are {cause}, not electric energy"))
            report.notice(cause, block.line, f"readings that are {cause} were skipped")
        else:
            streams.setdefault(point.own_link or point_link, []).append(stream)
    if not streams:
        raise skipped[0]
    return streams


def _said_by(block: Entry) -> dict[str, str]:
    """Some feeds have no ReadingType, and tell in words beside the block's interval what it would."""
    said = {"intervalLength": block.fields.get("secondsPerInterval", "")}
    said["servicePointId"] = block.fields.get("servicePointId", "")
    if unit := block.fields.get("unitOfMeasure", "").lower():
        said["uom"] = _WATT_HOURS if unit in ENERGY_UNITS else unit
        said["powerOfTenMultiplier"] = str(ENERGY_UNITS.get(unit, 0) + 3)
    if not block.fields.get("serviceType", "electric").lower().startswith("electric"):
        said["commodity"] = block.fields["serviceType"]
    return said


def _by_link(entries: list[Entry]) -> dict[str, Entry]:
    """A link that several entries share tells nothing, and is left out."""
    found: dict[str, Entry] = {}
    shared = {""}
    for entry in entries:
        for link in (entry.own_link, *map(owner_of, entry.related_links)):
            if found.setdefault(link, entry).own_link != entry.own_link:
                shared.add(link)
    return {link: entry for link, entry in found.items() if link not in shared}


def _linked(
    links: list[str], by_link: dict[str, Entry], entries: list[Entry], name: str, block: Entry
) -> Entry:
    for link in links:
        if link in by_link:
            return by_link[link]
    if len(entries) > 1:
        raise Fault(block.line, f"the feed has several {name} entries, and no link ties this block to one")
    return entries[0] if entries else Entry(block.line)


def _why_not_electric_energy(stream: _Stream, point: Entry) -> str | None:
    unit = stream.kind.get("uom", _WATT_HOURS)
    if unit != _WATT_HOURS:
        return f"{_OTHER_UNITS.get(unit, 'in another unit')} (uom {unit[:9]})"
    service, commodity = point.fields.get("kind", "0"), stream.kind.get("commodity", "1")
    if service == "1" or commodity == "7":
        return "of gas"
    if service != "0" or commodity not in _ELECTRIC_COMMODITIES:
        return "of another commodity"
    return None if stream.flow else "of a flow that is not forward, reverse or net"


def _last(link: str) -> str:
    return link.rpartition("/")[2]


def _name_meters(streams_by_point: dict[str, list[_Stream]], source: Source) -> dict[str, list[_Stream]]:
    """A usage point such as .../UsagePoint/1 has only a place in its account, which other accounts share."""
    given = source.options.meter_id
    named: dict[str, list[_Stream]] = {}
    for link, streams in streams_by_point.items():
        line, meter_id = streams[0].line, _last(link)
        if len(meter_id) < _SHORTEST_OWN_ID or not any(map(str.isdigit, meter_id)):
            meter_id = given if given and len(streams_by_point) == 1 else "/".join(link.split("/")[-4:])
            if link and meter_id == given:
                words = f"the usage point {quoted(_last(link))} has no id of its own, and took --meter-id"
                source.report.notice("given id", line, words)
        meter_id = meter_id or streams[0].kind.get("servicePointId", "")
        if not meter_id:
            raise Fault(line, "the feed names no usage point: pass --meter-id")
        if meter_id in named:
            raise Fault(line, f"two usage points have the id {quoted(meter_id)}")
        if given and given != meter_id:
            source.report.notice_once("own id", line, "the file names its meters, so --meter-id was not used")
        source.check_spelling(meter_id, line)
        named[meter_id] = streams
    return named


def _needed(streams: list[_Stream], report: Report) -> list[_Stream]:
    """A feed may tell the same energy several ways: as a register too, or as net beside both directions."""
    needed = [stream for stream in streams if not stream.is_register] or streams
    needed = [stream for stream in needed if stream.flow == _NET] or needed
    for stream in streams:
        if stream not in needed:
            report.notice("told twice", stream.line, "a channel that repeats another's energy was skipped")
    return needed


def _energy(stream: _Stream, spool: Spool, meter_id: str, source: Source) -> Series:
    series = _series(stream, spool, source)
    if stream.is_register:
        series = without_swaps(series, meter_id, source.report)
    series = without_repeats(series, meter_id, source.report)
    if source.options.values == "interval":
        return series
    if stream.is_register:
        return differences(series, meter_id, source.report, read_at_end=True)
    if stream.kind.get("accumulationBehaviour", "0") == "0":
        if source.options.values == "cumulative":
            return differences(series, meter_id, source.report, read_at_end=True)
        refuse_register(series, meter_id, source.report)
    return series


def _series(stream: _Stream, spool: Spool, source: Source) -> Series:
    unit = "wh" if "uom" in stream.kind else source.options.unit
    if unit not in ENERGY_UNITS:
        raise Fault(stream.line, "no ReadingType gives the readings' unit: pass --unit wh or --unit kwh")
    multiplier = _whole(stream.kind.get("powerOfTenMultiplier") or "0", "powerOfTenMultiplier", stream.line)
    power_of_ten = ENERGY_UNITS[unit] + multiplier
    rows = []
    for ticket in spool.chunks(stream.link):
        for line, fields in spool.get(ticket):
            start = _whole(fields.get("start", ""), "start", line)
            seconds = _whole(
                fields.get("duration") or stream.kind.get("intervalLength", ""), "duration", line
            )
            qualities = fields.get("quality", stream.kind.get("defaultQuality", "")).upper().split()
            value = fields.get("value")
            if value and not _NUMBER.fullmatch(value):
                raise Fault(line, f"the value {quoted(value)} is not a number")
            is_estimated = not _ESTIMATED_QUALITIES.isdisjoint(qualities)
            kwh = checked_kwh(scaled(Decimal(value), power_of_ten), line) if value else None
            rows.append((Span(start, start + seconds, 0, line, is_estimated), kwh))
    return Series.of(rows)


def _whole(text: str, name: str, line: int) -> int:
    if not _WHOLE.fullmatch(text):
        raise Fault(line, f"the {name} must be a whole number, not {quoted(text)}")
    return int(text)


def _finest(alike: list[Series], meter_id: str, report: Report) -> Series:
    """One series of several in one direction. Daily totals beside hourly values must not count as well."""
    if len(alike) == 1:
        return alike[0]
    merged: list[tuple[Span, Kwh]] = []
    for series in sorted(alike, key=lambda series: min(map(_seconds, series.spans), default=0)):
        finer = sorted(span for span, kwh in merged if kwh is not None)
        for span, kwh in zip(*series, strict=True):
            before_end = bisect_left(finer, (span.end,))
            last = finer[before_end - 1] if before_end else None
            if last and last.end > span.start and _seconds(last) < _seconds(span):
                report.notice("coarse", span.line, "a reading that finer ones also cover was skipped")
            else:
                merged.append((span, kwh))
    return without_repeats(Series.of(merged), meter_id, report)


def _seconds(span: Span) -> int:
    return span.end - span.start
