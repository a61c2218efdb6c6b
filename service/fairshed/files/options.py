"""What the caller knows and a file may not say."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path
from typing import Literal


@dataclass(frozen=True)
class FileOptions:
    """Each setting applies only where a file is silent, so one set of options serves files of many kinds."""

    timezone: tzinfo | None = None
    stamp: Literal["start", "end"] | None = None
    unit: str | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    meter_id: str | None = None
    column: str | None = None
    interval_minutes: int | None = None
    values: Literal["interval", "cumulative"] | None = None
    decimal: Literal["point", "comma"] | None = None
    encoding: str | None = None
    on_notice: Callable[[str], None] | None = None
    on_progress: Callable[[Path, float], None] | None = None  # the share done, which ends at 1
