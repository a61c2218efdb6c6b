"""Whether each column of a table that names no meter is a meter of its own."""

from fairshed.files.errors import Fault, quoted
from fairshed.files.source import Source
from fairshed.files.table import words as known
from fairshed.files.table.detection.columns import TELLING_ROWS, Column, listed
from fairshed.files.table.detection.energy import ADVICE, groups_of, is_sum
from fairshed.files.table.detection.names import Role
from fairshed.files.table.labels import flow_of
from fairshed.files.table.layout import EnergyColumn

_MOST_CHANNELS = 8  # more columns of unknown names are not of one meter
_TIME_WORDS = known.RESERVED.union(known.TIMES, known.STARTS, known.ENDS, known.PERIODS, known.MINUTES)


def find_wide(free: list[Column], times: list[Column], source: Source, line: int) -> list[EnergyColumn]:
    """None at all if the columns are of one meter."""
    unknown = [column for column in free if column.may_be_energy]
    values = [column for column in free if column.role is Role.VALUE]
    doubtful = [
        column
        for column in values
        if not column.name.is_sure and not (column.name.is_total and unknown[1:] and is_sum(column, unknown))
    ]
    meters = sorted([*unknown, *doubtful], key=lambda column: column.index)
    totals = [column for column in values if column not in doubtful]
    if not all(column.name.is_total for column in totals) or (totals and len(meters) < 2):
        return []
    if len(doubtful) > 1 and (not unknown or _are_channels(doubtful) or groups_of(doubtful)[0][1:]):
        return []
    if source.options.meter_id is not None:
        if _is_one_meter(unknown, doubtful, times):
            return []
        if _may_be_one_meter(meters, doubtful, times):
            cause = f"the columns {listed(meters)} may be of one meter, or each a meter of its own"
            raise Fault(line, f"{cause}: for one, {ADVICE}; for several, leave out --meter-id")
    return _as_meters(meters, source, line)


def _is_one_meter(unknown: list[Column], doubtful: list[Column], times: list[Column]) -> bool:
    meters = unknown + doubtful
    if len(meters) == 1:
        return bool(doubtful) or not any(map(str.isdigit, meters[0].name.text))
    if len(groups_of(meters)) == 1 and (doubtful or all(column.unit for column in meters)):
        return True
    is_directed = any(column.name.words & (known.IMPORTS | known.EXPORTS) for column in doubtful)
    return len(unknown) <= len(doubtful) and (is_directed or _share_a_language(doubtful, times))


def _may_be_one_meter(meters: list[Column], doubtful: list[Column], times: list[Column]) -> bool:
    has_long_ids = any(len(cell) > 12 and cell.isdecimal() for column in meters for cell in column.cells)
    if has_long_ids or _are_channels(meters) or _share_a_language(doubtful, times):
        return True
    if len(meters) > _MOST_CHANNELS or all(any(map(str.isdigit, column.name.text)) for column in meters):
        return False
    is_foreign = any(column.name.words and not column.name.words & _TIME_WORDS for column in times)
    return is_foreign or _take_turns(meters)


def _share_a_language(columns: list[Column], times: list[Column]) -> bool:
    """Beside "Tijd", "Stand" is Dutch and no name. Headers in any country may have an English "time"."""
    return any(
        any(each.name.words & words for each in columns) and any(each.name.words & words for each in times)
        for words in known.BESIDE_ENGLISH
    )


def _are_channels(columns: list[Column]) -> bool:
    """An import and its export, as "Main import" and "Main export" are, or as only E1 and B1."""
    flows = [flow_of(column.name.meter_id) for column in columns]
    if {flow and flow.is_export for flow in flows} == {False, True}:
        return True
    words = [column.name.words for column in columns]
    exports = {each - known.ENERGY - known.FILLERS for each in words if each & known.EXPORTS}
    return bool(exports) and any(
        each & known.FROM_GRID or (each & known.ENERGY and each - known.ENERGY - known.FILLERS in exports)
        for each in words
        if not each & known.EXPORTS
    )


def _take_turns(columns: list[Column]) -> bool:
    """As an import and an export do, or two tariffs: nearly always one has energy, and seldom two."""
    counts = [sum(map(bool, row)) for row in zip(*(column.numbers for column in columns), strict=True)]
    return len(counts) >= TELLING_ROWS and counts.count(1) >= len(counts) * 3 / 4


def _as_meters(columns: list[Column], source: Source, line: int) -> list[EnergyColumn]:
    seen: set[str] = set()
    for column in columns:
        name = column.name
        if name.meter_id in seen:
            raise Fault(line, f"two columns are of the meter {quoted(name.meter_id)}")
        seen.add(name.meter_id)
        if name.is_export:
            words = f"the column {quoted(name.text)} was read as a meter's load, not as an export"
            source.report.notice("wide export", line, words)
        elif len(columns) == 1 or name.role not in (Role.UNKNOWN, Role.METER):
            words = f"the column name {quoted(name.meter_id)} was taken as a meter's id"
            source.report.notice("name as id", line, words)
    return [EnergyColumn(column.key, column.unit, meter_id=column.name.meter_id) for column in columns]
