"""Opens a file as the texts in it: itself, an archive's members, a workbook's sheets or a Parquet table."""

import gzip
import json
import os
import shutil
import subprocess
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import IO, Literal

from fairshed.files.bounds import (
    MAX_DIRECTORY_BYTES,
    MAX_SHEETS,
    MAX_UNPACKED_BYTES,
    MAX_UNPACKING_MEMORY_BYTES,
)
from fairshed.files.errors import Fault, quoted
from fairshed.files.options import FileOptions
from fairshed.files.report import Report
from fairshed.files.source import Source, Text, read_errors

_ZIP_MARKS, _OLD_EXCEL_MARK, _PARQUET_MARK = (b"PK\x03\x04", b"PK\x05\x06"), b"\xd0\xcf\x11\xe0", b"PAR1"
_WORKBOOK_MEMBERS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, ValueError, OverflowError)
_DEEPEST_ARCHIVE = 2
# Threads and memory pools reserve room that would count against the cap.
_FRUGAL = {"ARROW_DEFAULT_MEMORY_POOL": "system", "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}


@contextmanager
def open_sources(path: Path, options: FileOptions, report: Report) -> Iterator[list[Source]]:
    """`-` is standard input. A pipe, and all that is unpacked, goes to a nameless temporary file."""
    with ExitStack() as stack:
        with read_errors(None):
            is_stdin = str(path) == "-"
            file: IO[bytes] = stack.enter_context(open(0 if is_stdin else path, "rb", closefd=not is_stdin))
            if is_stdin or not file.seekable():
                pipe, file = file, stack.enter_context(tempfile.TemporaryFile())
                shutil.copyfileobj(pipe, file)
            if _is_container(file):
                texts = list(
                    _Unpacking(stack.enter_context(tempfile.TemporaryFile()), report).texts(file, "")
                )
            else:
                texts = [Text(file, 0, file.seek(0, os.SEEK_END))]
        if not texts:
            raise Fault(None, "the file is empty")
        titles = tuple(text.title for text in texts)
        yield [
            Source(text, replace(options, decimal=None) if text.has_only_points else options, report, titles)
            for text in _chosen(texts, options.sheets)
        ]


def _chosen(texts: list[Text], names: tuple[str, ...]) -> list[Text]:
    if not names or not texts[0].name:
        return texts
    chosen = [
        [text for text in texts if name.lower() in (text.name.lower(), text.title.lower())] for name in names
    ]
    if not all(chosen):
        shown = ", ".join(quoted(text.name) for text in texts[:12])
        raise Fault(None, f"--sheet names {quoted(names[chosen.index([])])}, which is not among {shown}")
    return [text for text in texts if any(text in each for each in chosen)]


def _mark(file: IO[bytes]) -> bytes:
    file.seek(0)
    return file.read(4)


def _is_container(file: IO[bytes]) -> bool:
    return _mark(file) in (*_ZIP_MARKS, _OLD_EXCEL_MARK, _PARQUET_MARK)


class _Archive:
    """zipfile takes the list of members in one read, and builds all of it before any can be counted."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self.seek, self.tell, self.seekable = file.seek, file.tell, file.seekable

    def read(self, size: int = -1) -> bytes:
        if size > MAX_DIRECTORY_BYTES:
            raise Fault(None, f"lists its files in more than {MAX_DIRECTORY_BYTES:,} bytes: split it")
        return self._file.read(size)


class _Unpacking:
    """Appends each text to one file. Whatever is unpacked, at any depth, counts against one limit."""

    def __init__(self, store: IO[bytes], report: Report) -> None:
        self._store = store
        self._report = report
        self._room_bytes = MAX_UNPACKED_BYTES
        self._room_sheets = MAX_SHEETS

    def texts(self, file: IO[bytes], name: str, depth: int = 0) -> Iterator[Text]:
        mark = _mark(file)
        if mark not in _ZIP_MARKS:
            yield from self._sheets(file, name, "parquet" if mark == _PARQUET_MARK else "workbook")
            return
        try:
            with zipfile.ZipFile(_Archive(file)) as archive:
                members = [member for member in archive.infolist() if not member.is_dir()]
                self._spend(sum(member.file_size for member in members), len(members))
                if _WORKBOOK_MEMBERS & set(archive.namelist()):
                    yield from self._sheets(file, name, "workbook")
                elif depth == _DEEPEST_ARCHIVE:
                    raise Fault(None, f"archives lie more than {_DEEPEST_ARCHIVE} deep in each other")
                else:
                    for member in members:
                        yield from self._member(archive, member, name, depth)
        except _ZIP_ERRORS as error:
            cause = f"the zip archive or workbook is damaged or cut short ({error})"
            raise Fault(None, f"{cause}: download it again, or save the sheet as CSV") from None

    def _member(
        self, archive: zipfile.ZipFile, member: zipfile.ZipInfo, owner: str, depth: int
    ) -> Iterator[Text]:
        path = PurePosixPath(member.filename)
        name = f"{owner}/{member.filename}".removeprefix("/")
        if path.name.startswith(".") or "__MACOSX" in path.parts:
            return
        # zipfile unpacks the other methods a whole block at a time, however large.
        if member.flag_bits & 1 or member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise Fault(
                None, f"{quoted(name)} is encrypted, or packed by a method other than deflate: unpack it"
            )
        with archive.open(member) as content:
            if _is_container(content):
                with tempfile.TemporaryFile() as inner:
                    content.seek(0)
                    shutil.copyfileobj(content, inner)
                    yield from self.texts(inner, name, depth + 1)
                return
            is_gzip = _mark(content).startswith(b"\x1f\x8b")
            content.seek(0)
            start = self._store.seek(0, os.SEEK_END)
            if is_gzip:
                with gzip.GzipFile(fileobj=content) as unzipped:
                    while block := unzipped.read(1 << 20):
                        self._spend(len(block), 0)
                        self._store.write(block)
            else:
                shutil.copyfileobj(content, self._store)
            yield Text(self._store, start, self._store.tell() - start, name, path.name.partition(".")[0])

    def _sheets(self, file: IO[bytes], owner: str, kind: Literal["workbook", "parquet"]) -> Iterator[Text]:
        start = self._store.seek(0, os.SEEK_END)
        self._store.flush()
        file.flush()
        os.lseek(file.fileno(), 0, os.SEEK_SET)
        program = [sys.executable, "-P", str(Path(__file__).with_name("unpacker.py"))]
        done = subprocess.run(
            [*program, kind, str(self._room_bytes), str(MAX_UNPACKING_MEMORY_BYTES)],
            stdin=file,
            stdout=self._store,
            stderr=subprocess.PIPE,
            env=os.environ | _FRUGAL,
            check=False,
        )
        told = [json.loads(line) for line in done.stderr.splitlines() if line.startswith(b'{"')]
        with self._report.within(owner):
            if done.returncode or (told and "failure" in told[-1]):
                last = told[-1] if told else {}
                raise _failure(last.get("failure", "memory"), last.get("cause", ""), kind)
        for sheet in told:
            self._spend(sheet["size_bytes"], 1)
            name = "/".join(filter(None, (owner, sheet["name"])))
            yield Text(self._store, start, sheet["size_bytes"], name, sheet["name"], ",", kind == "parquet")
            start += sheet["size_bytes"]

    def _spend(self, size_bytes: int, sheets: int) -> None:
        self._room_bytes -= size_bytes
        self._room_sheets -= sheets
        if self._room_bytes < 0:
            raise _failure("size", "", "archive")
        if self._room_sheets < 0:
            raise Fault(None, f"holds more than {MAX_SHEETS:,} files or sheets: split it")


def _failure(failure: str, cause: str, kind: str) -> Fault:
    if failure == "size":
        return Fault(None, f"unpacks to more than {MAX_UNPACKED_BYTES:,} bytes: save the readings as CSV")
    if failure == "memory":
        cause = f"takes more than {MAX_UNPACKING_MEMORY_BYTES:,} bytes of memory to open"
        return Fault(None, f"{cause}, as a stray cell far from the others does: save the readings as CSV")
    if failure == "library":
        package = "'fairshed[parquet]'" if kind == "parquet" else "python-calamine"
        return Fault(None, f"needs a library that is not installed: pip install {package}")
    noun = "Parquet file" if kind == "parquet" else "workbook"
    return Fault(None, f"the {noun} cannot be read ({cause}): save the sheet as CSV")
