"""What the caller knows and a file may not say."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Literal, NamedTuple

if TYPE_CHECKING:
    from fairshed.files.table.layout import Layout, Meaning


class Finding(NamedTuple):
    """How a file, a sheet or a table in it was read."""

    sheet: str
    format: str
    line: int | None = None
    layout: "Layout | None" = None
    unused_columns: tuple[str, ...] = ()


@dataclass(frozen=True)
class FileOptions:
    """Each setting applies only where a file is silent or has the column, so one set serves many files."""

    timezone: tzinfo | None = None
    stamp: Literal["start", "end"] | None = None
    unit: str | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    meter_id: str | None = None
    interval_minutes: int | None = None
    values: Literal["interval", "cumulative"] | None = None
    decimal: Literal["point", "comma"] | None = None
    encoding: str | None = None
    columns: tuple[str, ...] = ()
    export_columns: tuple[str, ...] = ()
    time_columns: tuple[str, ...] = ()
    end_columns: tuple[str, ...] = ()
    meter_column: str | None = None
    direction_column: str | None = None
    directions: "tuple[tuple[str, Meaning], ...]" = ()
    sheets: tuple[str, ...] = ()
    layouts: "tuple[Layout, ...]" = ()
    on_notice: Callable[[str], None] | None = None
    on_progress: Callable[[Path, float], None] | None = None  # the share done, which ends at 1
    on_finding: Callable[[Finding], None] | None = None
