"""A program that writes the sheets of a workbook, or a Parquet table, as CSV.

It runs apart, under a cap on memory, because two cells in far corners make calamine ask for the whole grid
and abort. The file is its standard input. It reports on standard error, a JSON object a line.
"""

import csv
import io
import json
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from itertools import chain

_BATCH_CELLS = 100_000
_LIKE_THOUSANDS = re.compile(r"-?[1-9][0-9]{0,2}\.[0-9]{3}")

Sheets = Iterator[tuple[str, Iterable[bytes]]]


def _text(cell: object) -> str:
    """A line stays a row, and a number has the 15 digits that a spreadsheet shows."""
    if isinstance(cell, float):
        text = f"{cell:.15G}"
        return f"{text.replace('.', '')}E-3" if _LIKE_THOUSANDS.fullmatch(text) else text
    if isinstance(cell, date) and cell.year <= 1900:  # a time cell of 24:00
        return "24:00"
    if isinstance(cell, datetime):
        return str((cell + timedelta(milliseconds=500)).replace(microsecond=0))
    if isinstance(cell, time):
        cell = datetime.combine(date.min, cell) - datetime.combine(date.min, time.min)
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{seconds:02}" if seconds else "")
    return " ".join(str(cell).splitlines())


def _csv_line(row: Iterable[object]) -> bytes:
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(map(_text, row))
    return line.getvalue().encode()


def _workbook_sheets() -> Sheets:
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    workbook = CalamineWorkbook.from_filelike(sys.stdin.buffer)
    for about in workbook.sheets_metadata:
        if about.typ == SheetTypeEnum.WorkSheet:
            sheet = workbook.get_sheet_by_name(about.name)
            if sheet.start is not None:
                yield about.name, map(_csv_line, sheet.iter_rows())


def _parquet_sheets() -> Sheets:
    import pyarrow.csv
    import pyarrow.parquet

    def lines(batch: pyarrow.RecordBatch) -> bytes:
        sink = io.BytesIO()
        pyarrow.csv.write_csv(batch, sink, pyarrow.csv.WriteOptions(include_header=False))
        return sink.getvalue()

    table = pyarrow.parquet.ParquetFile(sys.stdin.buffer, pre_buffer=False)
    names = ["" if name.startswith("__index_level_") else name for name in table.schema_arrow.names]
    batches = table.iter_batches(1 + _BATCH_CELLS // len(names), use_threads=False)
    yield "", chain([_csv_line(names)], map(lines, batches))


def _cap_memory(memory_bytes: int) -> None:
    with suppress(ImportError, ValueError):  # Windows has no such cap, and a lower one may be in force
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        soft, _ = resource.getrlimit(resource.RLIMIT_DATA)
        if not 0 <= soft < memory_bytes:
            resource.setrlimit(resource.RLIMIT_DATA, (memory_bytes, memory_bytes))


def _tell(**fields: object) -> None:
    print(json.dumps(fields), file=sys.stderr)


def main(kind: str, room_bytes: int, memory_bytes: int) -> None:
    _cap_memory(memory_bytes)
    try:
        for name, pieces in _parquet_sheets() if kind == "parquet" else _workbook_sheets():
            size_bytes = 0
            for piece in pieces:
                size_bytes += len(piece)
                if size_bytes > room_bytes:
                    return _tell(failure="size")
                sys.stdout.buffer.write(piece)
            room_bytes -= size_bytes
            _tell(name=name, size_bytes=size_bytes)
        sys.stdout.buffer.flush()
    except ModuleNotFoundError:
        _tell(failure="library")
    except MemoryError:
        _tell(failure="memory")
    except BaseException as error:  # a panic in Rust is no Exception
        _tell(failure="damage", cause=str(error)[:200])


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]))
