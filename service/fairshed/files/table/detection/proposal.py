"""From a header, the rows around it and the flags, to a layout."""

import re
from typing import NamedTuple

from msgspec.structs import replace

from fairshed.files.errors import Fault, NoReadings, quoted
from fairshed.files.options import FileOptions
from fairshed.files.source import Source
from fairshed.files.table import words as known
from fairshed.files.table.dates import tidy
from fairshed.files.table.detection.columns import (
    Column,
    columns_of,
    is_point,
    label_columns,
    meter_column,
    named,
)
from fairshed.files.table.detection.energy import NO_EXPORT, find_energy
from fairshed.files.table.detection.header import Header
from fairshed.files.table.detection.names import Role
from fairshed.files.table.detection.slots import find_slots
from fairshed.files.table.detection.times import Marks, find_times
from fairshed.files.table.detection.wide import find_wide
from fairshed.files.table.labels import flow_of, other_commodity, unit_of_cell, zone_of
from fairshed.files.table.layout import EnergyColumn, Layout, places_in

_MIDNIGHT = re.compile(r"0?0:00(:00)?|12(:00)? ?am|24:00(:00)?")
_MAY_MEAN_A_DOWNLOAD = {"export", "exports", "exported"}


class Facts(NamedTuple):
    """What the rows above a header say."""

    meter_id: str | None
    point_id: str | None  # which yields to --meter-id
    unit: str | None
    timezone: str | None
    kind: str


def read_facts(header: Header) -> Facts:
    found: dict[str, str] = {}
    for name, text, is_tabled in header.facts():
        if name.role is Role.METER and (name.names_a_meter or is_point(name)):
            found["point" if is_tabled or is_point(name) else "meter"] = text
        elif (
            name.role is Role.UNIT and "interval" not in name.words and (unit_of_cell(text) or not is_tabled)
        ):
            found["unit"] = text
        elif name.role is Role.ZONE and zone_of(text):
            found["zone"] = text
        elif name.role in (Role.KIND, Role.DIRECTION) or name.words == {"type", "of", "readings"}:
            found["kind"] = text if flow_of(text) or other_commodity(text) else found.get("kind", "")
    if commodity := other_commodity(found.get("kind", "")):
        raise NoReadings(header.line, f"the readings are of {commodity}, not electric energy")
    return Facts(
        found.get("meter"), found.get("point"), found.get("unit"), found.get("zone"), found.get("kind", "")
    )


def layout_for(header: Header, facts: Facts, source: Source) -> Layout:
    """The given layout that fits the header, or else a proposed one. The flags fill what it leaves open."""
    options = source.options
    layout = _given(header, source) if options.layouts else _proposed(header, facts, source)
    energy = layout.energy
    if unitless := [column for column in energy if not column.unit]:
        unit = unit_of_cell(facts.unit or "")
        if facts.unit and not unit and not layout.unit:
            raise NoReadings(header.line, f"the unit {quoted(facts.unit)} is not one of electric energy")
        if not (unit or options.unit or layout.unit):
            cause = f"the file names no unit for the column {quoted(unitless[0].column)}"
            raise Fault(header.line, f"{cause}: pass --unit kwh, --unit wh or --unit kw")
        energy = tuple(replace(column, unit=column.unit or unit or options.unit) for column in energy)
    return replace(
        layout,
        energy=energy,
        stamp=layout.stamp or options.stamp,
        timezone=layout.timezone or facts.timezone or (options.timezone and str(options.timezone)),
        directions=dict(options.directions) | layout.directions,
        date_order=layout.date_order or options.date_order,
        decimal=layout.decimal or options.decimal,
        values=layout.values or options.values,
        interval_minutes=layout.interval_minutes or options.interval_minutes,
    )


def _given(header: Header, source: Source) -> Layout:
    places = places_in(header.cells)
    layouts = [layout for layout in source.options.layouts if layout.sheet in (None, source.name)]
    missing: list[str] = []
    for layout in sorted(layouts, key=lambda layout: layout.sheet is None):
        if not (missing := [column for column in layout.columns() if tidy(column) not in places]):
            return layout
    cause = f"the layout has the column {quoted(missing[0])}" if missing else "the layout is for other sheets"
    raise NoReadings(header.line, f"{cause}, and does not fit this header")


def _proposed(header: Header, facts: Facts, source: Source) -> Layout:
    options, line, columns = source.options, header.line, columns_of(header)
    flags = _column_flags(options)
    _tell_idle_flags(columns, source, line)
    times = find_times(columns, options, line)
    meter = next(iter(named(columns, flags["--meter-column"], "--meter-column", line)), None)
    direction = next(iter(named(columns, flags["--direction-column"], "--direction-column", line)), None)
    asked = named(columns, options.columns, "--column", line)
    parts = times.stamp[0].parts if times.stamp else ()
    free = [column for column in columns if column not in (*times.columns, *parts, meter)]

    dates = "only" if times.is_only_date else "timed" if times.stamp else None
    slots = find_slots(asked if len(asked) > 1 else free, options, line, dates=dates)
    if not (slots.energy or times.stamp):
        raise Fault(line, "no column holds dates such as 2026-07-15 17:00: --time-column names one that does")
    is_meter_given = meter is not None
    if meter is None:
        has_values = bool(slots.energy or asked) or any(column.role is Role.VALUE for column in free)
        unasked = [column for column in free if column not in asked]
        meter = meter_column(unasked, source, line, has_values=has_values, has_unique_times=times.is_unique)
    free = [column for column in free if column is not meter]
    energy = slots.energy
    exports = named(columns, flags["--export-column"], "--export-column", line)
    if not (energy or meter or facts.meter_id or facts.point_id or asked or exports):
        energy = find_wide(free, times.columns, source, line)
    energy = energy or find_energy(free, options, line)

    used = {key for column in energy for key in (column.column, column.quality)}
    first = next(column for column in columns if column.key == energy[0].column)
    labels = label_columns([column for column in free if column.key not in used], first)
    keys = {role: column.key for role, column in labels.items()}
    if direction and keys.get(Role.KIND) == direction.key:
        del keys[Role.KIND]
    is_export_sheet = _is_export(source.title, source.all_titles)
    if is_export_sheet or _is_export(facts.kind, ()):
        energy = [replace(column, export=True) for column in energy]
    numbering = slots.numbering or times.numbering
    return Layout(
        sheet=source.name if is_export_sheet else None,
        meter=meter.key if meter else None,
        rename_single_meter=bool(meter and not is_meter_given and is_point(meter.name)),
        time=tuple(column.key for column in times.stamp),
        end=tuple(column.key for column in times.end),
        month=parts[1].key if parts else None,
        day=parts[2].key if parts else None,
        hhmm=times.is_hhmm,
        hour=times.hour.key if times.hour else None,
        first_hour=times.first_hour,
        period=times.period.key if times.period else None,
        first_period=0 if numbering and not numbering.first else 1,
        period_step=numbering.step if numbering else 1,
        period_minutes=numbering.minutes if numbering else None,
        stamp="end" if numbering else _slot_marks(energy) if slots.energy else times.marks,
        length=keys.get(Role.LENGTH),
        length_minutes=first.name.minutes,
        zone=keys.get(Role.ZONE),
        timezone=next((each.name.zone_text for each in times.stamp if zone_of(each.name.zone_text)), None),
        direction=direction.key if direction else keys.get(Role.DIRECTION),
        kind=keys.get(Role.KIND),
        unit=keys.get(Role.UNIT),
        quality=keys.get(Role.QUALITY),
        version=keys.get(Role.VERSION),
        energy=tuple(energy),
    )


def _slot_marks(energy: list[EnergyColumn]) -> Marks:
    first, last = (_MIDNIGHT.fullmatch(tidy(energy[at].time or "")) for at in (0, -1))
    return "start" if first else "end" if last else None


def _is_export(title: str, all_titles: tuple[str, ...]) -> bool:
    """A sheet called "Export" holds exported energy only beside one called "Import"."""
    flow = flow_of(title)
    if not (flow and flow.is_export) or known.words_of(title) & known.IMPORTS:
        return False
    beside_import = any(other and not other.is_export for other in map(flow_of, all_titles))
    return beside_import or not known.words_of(title) & _MAY_MEAN_A_DOWNLOAD


def _tell_idle_flags(columns: list[Column], source: Source, line: int) -> None:
    for flag, names in _column_flags(source.options).items():
        if names and not named(columns, names, flag, line):
            words = f"the file has no column {quoted(names[0])}, so {flag} was not used"
            source.report.notice_once(flag, line, words)


def _column_flags(options: FileOptions) -> dict[str, tuple[str, ...]]:
    return {
        "--column": options.columns,
        "--export-column": tuple(name for name in options.export_columns if name != NO_EXPORT),
        "--meter-column": tuple(filter(None, [options.meter_column])),
        "--time-column": options.time_columns,
        "--end-column": options.end_columns,
        "--direction-column": tuple(filter(None, [options.direction_column])),
    }


def tell_unused(header: Header, layout: Layout, source: Source) -> tuple[str, ...]:
    """Returns the names of the unused columns, and gives a notice for those that may hold energy."""
    places = places_in(header.cells)
    used = {places[tidy(column)] for column in layout.columns()}
    unused = [column for column in columns_of(header) if column.index not in used and column.name.text]
    doubtful = [column for column in unused if _may_hold_energy(column, layout)]
    for column in sorted(doubtful, key=lambda column: not (column.name.unit or column.role is Role.VALUE)):
        source.report.notice("column", header.line, f"the column {column} was not used")
    return tuple(column.name.text for column in unused)


def _may_hold_energy(column: Column, layout: Layout) -> bool:
    name, first = column.name, layout.energy[0]
    if layout.is_wide:
        return bool(column.cells)
    is_daily_total = first.is_slot and name.words & known.TOTALS
    if is_daily_total or (column.cells and not column.has_numbers):
        return False
    if not column.filled():  # its values may come later
        return column.role in (Role.VALUE, Role.UNKNOWN) and bool(name.unit or name.words & known.ENERGY)
    if column.role is Role.OTHER:
        return bool(name.unit) and not name.words & (
            known.OTHER_THINGS - known.TARIFFS - {"amount", "charge"}
        )
    is_id = column.role is Role.METER and not column.is_measured
    return (column.may_be_energy and not is_id) or bool(
        name.unit or name.words & (known.ENERGY | known.VAGUE)
    )
