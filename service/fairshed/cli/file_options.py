"""The flags, notices and progress line of every command that reads meter files."""

import sys
import time
from collections.abc import Callable, Collection
from datetime import tzinfo
from functools import wraps
from pathlib import Path
from typing import Any

import click

from fairshed import limits
from fairshed.cli.errors import BadInput

_QUIET_SECONDS = 1.0
_REDRAW_SECONDS = 0.2


def _zone(_context: click.Context, _parameter: click.Parameter, name: str | None) -> tzinfo | None:
    from fairshed.files.table.labels import given_zone

    if name is None:
        return None
    if zone := given_zone(name):
        return zone
    raise click.BadParameter("must be an IANA zone such as America/New_York, UTC or an offset such as +10:00")


def _encoding(_context: click.Context, _parameter: click.Parameter, name: str | None) -> str | None:
    if name is None:
        return None
    try:
        b"a".decode(name, "replace")
    except (LookupError, UnicodeError):
        raise click.BadParameter("must be a text encoding, such as cp1251 or gbk") from None
    return name


def _meter_id(_context: click.Context, _parameter: click.Parameter, text: str | None) -> str | None:
    if text is not None and not (0 < len(text.strip()) <= limits.MAX_ID_CHARACTERS and text.isprintable()):
        raise click.BadParameter(f"must be 1 to {limits.MAX_ID_CHARACTERS} printable characters")
    return text


def _directions(
    _context: click.Context, _parameter: click.Parameter, texts: tuple[str, ...]
) -> tuple[tuple[str, str], ...]:
    pairs = [text.rpartition("=") for text in texts]
    if not all(sign and meaning.lower() in ("import", "export", "skip") for _, sign, meaning in pairs):
        raise click.BadParameter("must be LABEL=import, LABEL=export or LABEL=skip")
    return tuple((label, meaning.lower()) for label, _, meaning in pairs)


def _layouts(_context: click.Context, _parameter: click.Parameter, path: Path | None) -> object:
    from fairshed.files import FileError, load_layouts

    try:
        return load_layouts(path) if path else ()
    except FileError as error:
        raise BadInput(str(error)) from None


def _names(words: str) -> dict[str, Any]:
    return {"metavar": "NAME", "multiple": True, "help": words}


def _choice(*names: str) -> click.Choice[str]:
    return click.Choice(names, case_sensitive=False)


# By the name of the field of `FileOptions` that each one sets.
_FLAGS: dict[str, tuple[str, dict[str, Any]]] = {
    "timezone": (
        "--timezone",
        {"metavar": "ZONE", "callback": _zone, "help": "The zone of times that have no offset."},
    ),
    "stamp": (
        "--stamp",
        {"type": _choice("start", "end"), "help": "Which end of its interval a time marks."},
    ),
    "unit": (
        "--unit",
        {"type": _choice("kwh", "wh", "mwh", "kw", "w", "mw"), "help": "The unit, where a file names none."},
    ),
    "date_order": ("--date-order", {"type": _choice("dmy", "mdy"), "help": "How to read 01/02/2026."}),
    "meter_id": (
        "--meter-id",
        {"metavar": "ID", "callback": _meter_id, "help": "The meter of a file that names none."},
    ),
    "interval_minutes": (
        "--interval-minutes",
        {
            "type": click.IntRange(1, limits.MAX_INTERVAL_MINUTES),
            "metavar": "N",
            "help": "The interval's length, where the times leave it open.",
        },
    ),
    "values": (
        "--values",
        {"type": _choice("interval", "cumulative"), "help": "Energy per interval, or a register's count."},
    ),
    "decimal": ("--decimal", {"type": _choice("point", "comma"), "help": "How to read 1.234 and 1,234."}),
    "encoding": (
        "--encoding",
        {"metavar": "NAME", "callback": _encoding, "help": "The code page of a file that is not Unicode."},
    ),
    "columns": ("--column", _names("The column of energy. Several add up.")),
    "export_columns": ("--export-column", _names("A column to subtract, or none.")),
    "time_columns": (
        "--time-column",
        _names("The column of times. Repeat it for the parts of a time, largest first."),
    ),
    "end_columns": ("--end-column", _names("The same for the intervals' ends.")),
    "meter_column": ("--meter-column", {"metavar": "NAME", "help": "The column of meter ids."}),
    "direction_column": (
        "--direction-column",
        {"metavar": "NAME", "help": "The column that tells rows of import from rows of export."},
    ),
    "directions": (
        "--direction",
        {
            "metavar": "LABEL=import|export|skip",
            "multiple": True,
            "callback": _directions,
            "help": "What a label in that column means.",
        },
    ),
    "sheets": ("--sheet", _names("Read only this sheet of a workbook, or file of an archive.")),
    "layouts": (
        "--layout",
        {
            "metavar": "FILE",
            "type": click.Path(path_type=Path),
            "callback": _layouts,
            "help": "Read tables by a layout that `fairshed inspect` saved.",
        },
    ),
}


class _Terminal:
    """Writes notices to standard error, and on a terminal also a progress line for a slow file."""

    def __init__(self) -> None:
        self._next_draw = time.monotonic() + _QUIET_SECONDS
        self._drawn_characters = 0
        self._told: set[str] = set()

    def notice(self, text: str) -> None:
        if text not in self._told:  # a command may read a file twice
            self._told.add(text)
            click.echo(f"Note: {text}", err=True)

    def progress(self, path: Path, share: float) -> None:
        if share >= 1:
            self.clear()
        elif time.monotonic() >= self._next_draw and sys.stderr.isatty():
            self._next_draw = time.monotonic() + _REDRAW_SECONDS
            text = f"Reading {path.name[-50:]!r}: {share:.0%}"
            click.echo(f"\r{text}\r", err=True, nl=False)
            self._drawn_characters = len(text)

    def clear(self) -> None:
        if self._drawn_characters:
            click.echo(f"\r{' ' * self._drawn_characters}\r", err=True, nl=False)
            self._drawn_characters = 0


roster_option = click.option(
    "--roster",
    type=click.Path(path_type=Path),
    help="Enroll the participants of a CSV file or workbook: participant, meter, pledge and max_kw.",
)


def roster_event(event_ids: Collection[str], chosen: str | None) -> str:
    if chosen is None and len(event_ids) != 1:
        raise BadInput(
            f"a roster is of one event, and the files have {len(event_ids)}: name it with --event ID"
        )
    return next(iter(event_ids)) if chosen is None else chosen


def file_options(command: Callable[..., None]) -> Callable[..., None]:
    """Adds the flags, passes them on as `options`, and turns a `FileError` into exit code 2."""

    @wraps(command)
    def with_options(*arguments: Any, **parameters: Any) -> None:
        from fairshed.files import FileError, FileOptions

        terminal = _Terminal()
        flags = {field: parameters.pop(field) for field in _FLAGS}
        options = FileOptions(**flags, on_notice=terminal.notice, on_progress=terminal.progress)
        try:
            command(*arguments, options=options, **parameters)
        except FileError as error:
            raise BadInput(str(error)) from None
        finally:
            terminal.clear()

    decorated: Callable[..., None] = with_options
    for field, (flag, settings) in reversed(_FLAGS.items()):
        decorated = click.option(flag, field, **settings)(decorated)
    return decorated
