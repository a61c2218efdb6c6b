"""Which columns hold the energy, which of them add up, and which are subtracted."""

from collections import defaultdict
from decimal import Decimal
from itertools import pairwise

from fairshed.files.errors import Fault, NoReadings
from fairshed.files.options import FileOptions
from fairshed.files.table import words as known
from fairshed.files.table.detection.columns import Column, named
from fairshed.files.table.detection.names import Role
from fairshed.files.table.layout import EnergyColumn
from fairshed.files.units import POWER_UNITS

NO_EXPORT = "none"
ADVICE = "name the import with --column, once for each column that adds to it"
ADVICE += ", and any export with --export-column"
_ROUNDING = Decimal("0.02")

Group = list[Column]  # one column, or the tariffs or phases of one quantity


def find_energy(free: list[Column], options: FileOptions, line: int) -> list[EnergyColumn]:
    imports = named(free, options.columns, "--column", line)
    exports = named(
        free, [name for name in options.export_columns if name != NO_EXPORT], "--export-column", line
    )
    free = [column for column in free if column not in exports]
    values = [column for column in free if column.role is Role.VALUE]
    numeric = [column for column in free if column.may_be_energy]
    is_named = bool(imports)
    with_unit = [each for each in numeric if each.unit and not each.name.words & known.OTHER_THINGS]
    if any(column.name.part for column in values):
        values += [column for column in with_unit if column.name.part]
    candidates = values or with_unit or ([] if imports or exports else numeric)
    if not (exports or NO_EXPORT in options.export_columns):
        exports = [column for column in imports if column.name.is_export]
    imports = [column for column in imports if column not in exports]
    if not is_named:
        imports = _best(_rivals(candidates), line)
        _refuse_zeros(imports, [*values, *numeric], line)
    if not (exports or NO_EXPORT in options.export_columns):
        exports = _exports_of(imports, candidates, numeric, line, is_named=is_named)
    if not imports and not (is_named or options.export_columns):
        for column in numeric:
            if exports and column not in exports and column.role is Role.UNKNOWN and column.has_numbers:
                raise Fault(line, f"{exports[0]} is an export, and {column} could be its import: {ADVICE}")
    if not (imports or exports):
        raise NoReadings(line, "none of the columns is electric energy: --column names one that is")
    return _added(imports, is_export=False) + _added(exports, is_export=True, may_be_empty=bool(imports))


def _rivals(candidates: list[Column]) -> list[Column]:
    """The columns that may be the import. A name that may mean something else yields to a sure one."""
    imports = [column for column in candidates if not column.name.is_export]
    if not any(column.has_numbers for column in candidates):
        return imports
    has_parts = any(column.name.part and column.has_numbers for column in imports)
    imports = [column for column in imports if column.has_numbers or (has_parts and column.name.part)]
    sure = [column for column in imports if column.name.is_sure]
    if not sure or not any(any(column.numbers) for column in sure):
        return imports
    # Where a site generates, its consumption is not what the grid delivers.
    may_be_gross = len(imports) < len(candidates) or any(each.name.words & known.CONSUMPTION for each in sure)
    return [
        column
        for column in imports
        if column in sure
        or column.name.part
        or (may_be_gross and column.name.words & known.FROM_GRID)
        or (column.unit and not any(each.unit for each in sure))
    ]


def groups_of(columns: list[Column]) -> list[Group]:
    alike: dict[object, Group] = defaultdict(list)
    for column in columns:
        name = column.name
        alike[(name.stem, name.unit, bool(name.phase), bool(name.tariff)) if name.part else column].append(
            column
        )
    groups = []
    for group in alike.values():
        is_distinct = len({column.name.part for column in group}) == len(group)
        groups += [group] if is_distinct else [[column] for column in group]
    return groups


def _rank(group: Group) -> tuple[bool, ...]:
    """The highest is the surest to be all of the interval's energy."""
    name = group[0].name
    is_power = group[0].unit in POWER_UNITS or bool(name.words & known.POWER and not name.unit)
    return (not name.is_register, not is_power, name.is_net, not name.is_vague)


def _best(columns: list[Column], line: int) -> Group:
    groups = groups_of(columns)
    highest = max(map(_rank, groups), default=None)
    best = [group for group in groups if _rank(group) == highest]
    best = [group for group in best if not any(_adds_nothing(group, other) for other in best)]
    if len(best) > 1:
        raise Fault(line, f"both {best[0][0]} and {best[1][0]} could be the energy: {ADVICE}")
    return best[0] if best else []


def _adds_nothing(group: Group, other: Group) -> bool:
    """Beside another, a group may be its phases, its tariffs, or its sums over longer intervals."""
    whole = other[0]
    if whole.name.part or not group[0].name.part:
        return _sums_up(group[0], whole)
    return bool(group[0].name.phase) or is_sum(whole, group)


def is_sum(whole: Column, group: Group) -> bool:
    rows = zip(whole.numbers, *(column.numbers for column in group), strict=True)
    return all(
        abs(total - sum(filter(None, parts))) <= max(_ROUNDING * len(group), abs(total) / 100)
        for total, *parts in rows
        if total is not None
    )


def _sums_up(coarse: Column, fine: Column) -> bool:
    """Whether one column only repeats another over longer intervals, as hours beside quarter hours do."""
    rows = [row for row, number in enumerate(coarse.numbers) if number is not None]
    if len(rows) < 2 or len(rows) * 2 > sum(number is not None for number in fine.numbers) + 1:
        return False
    for first, stop in pairwise(rows):
        whole = coarse.numbers[first] or Decimal(0)
        if abs(whole - sum(filter(None, fine.numbers[first:stop]))) > _ROUNDING * (stop - first):
            return False
    return any(coarse.numbers)


def _refuse_zeros(imports: Group, candidates: list[Column], line: int) -> None:
    """A doubtful name over nothing but zeros loses to no rival in silence."""
    if len(imports) == 1 and (imports[0].name.is_vague or imports[0].name.is_register):
        rivals = [each for each in candidates if not each.name.is_export and each.role is not Role.METER]
        rival = next((each for each in rivals if any(each.numbers) and len(set(each.numbers)) > 2), None)
        if rival and not any(imports[0].numbers):
            raise Fault(line, f"{imports[0]} holds only zeros, and {rival} could be the energy: {ADVICE}")


def _exports_of(
    imports: Group, candidates: list[Column], numeric: list[Column], line: int, *, is_named: bool
) -> Group:
    """What to subtract. Export goes with what the grid delivers, and generation with what the site uses."""
    words = frozenset().union(*(column.name.words for column in imports))
    others = [column for column in candidates if column not in imports]
    exports = [column for column in others if column.name.is_export]
    to_grid = [column for column in exports if column.name.words & known.TO_GRID]
    if words & known.NET or (imports and imports[0].name.is_total and (is_named or _is_signed(imports))):
        return []
    if is_named and not words & known.FROM_GRID:
        is_gross = words & known.IMPORTS and any(column.name.words & known.FROM_GRID for column in others)
        if is_gross or _is_signed(imports):
            return []
    if (to_grid and words & known.FROM_GRID) or (is_named and not words & known.IMPORTS):
        exports = to_grid
    for column in [] if exports else numeric:
        own = column.name.words - ({"feed"} if "in" not in column.name.words else set())  # "Feed mill"
        is_unplaced = own & known.TO_GRID and not own & known.OTHER_THINGS
        if is_unplaced and column not in imports and column.has_numbers:
            cause = f"{column} may be an export: pass it as --export-column"
            raise Fault(line, f"{cause}, or pass --export-column {NO_EXPORT}")
    return _best(exports, line)


def _is_signed(columns: Group) -> bool:
    return any(number and number < 0 for column in columns for number in column.numbers)


def _added(columns: Group, *, is_export: bool, may_be_empty: bool = False) -> list[EnergyColumn]:
    """An export or a tariff may be left empty for 0, but a phase only if the meter lacks it."""
    is_split = len(columns) > 1
    return [
        EnergyColumn(
            column.key,
            column.unit,
            export=is_export,
            register=column.name.is_register,
            empty_is_zero=(may_be_empty or (is_split and bool(column.name.tariff or not column.filled())))
            and not column.name.is_register,
        )
        for column in columns
    ]
