"""From bytes to text: gzip, byte-order marks, code pages and line ends."""

import codecs
import copy
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import IO, Any, NamedTuple

from fairshed.files.bounds import MAX_LINE_CHARACTERS
from fairshed.files.errors import Fault, NoReadings, quoted
from fairshed.files.options import FileOptions
from fairshed.files.report import Report

UNUSED_CHARACTER = "\x1f"  # in no line, where another control character takes its place

_BLOCK_BYTES = 1 << 16
_BLOCK_CHARACTERS = 1 << 14
_PIECE_CHARACTERS = 1 << 20
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it starts with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_NOT_TEXT = {
    b"PK\x03\x04": "is a zip archive or a workbook under gzip: unpack it",
    b"PAR1": "is a Parquet file under gzip: unpack it",
    b"BZh9": "is compressed with bzip2: unpack it, or use gzip",
    b"\xfd7zXZ": "is compressed with xz: unpack it, or use gzip",
    b"\x28\xb5\x2f\xfd": "is compressed with zstd: unpack it, or use gzip",
}
_DECLARED = re.compile(rb"\s*<\?xml[^>]*encoding\s*=\s*[\"']([\w.-]+)")
_UNDECODED = re.compile("[\udc80-\udcff]")
# What another script looks like when it is read as Windows-1252.
_NOT_WESTERN = re.compile(r"[À-ÿ]{3}|(?<![A-Za-z])[À-ÿ]{2}(?![A-Za-z])|[^\x00-\x7fÀ-ÿ\xa0ŒœŠšŽž–’€°ºª]")


class Text(NamedTuple):
    """A stretch of a file: all of it, or what a sheet or an archive's member was unpacked to."""

    file: IO[bytes]
    start: int
    size_bytes: int
    name: str = ""
    title: str = ""  # the name without folders or endings
    delimiter: str | None = None
    has_only_points: bool = False


class _Cursor(io.RawIOBase):
    """A position of its own in a shared file, so that one pass can look ahead of another."""

    def __init__(self, text: Text) -> None:
        self._text = text
        self.position = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._text.file.seek(self._text.start + self.position)
        block = self._text.file.read(min(len(buffer), self._text.size_bytes - self.position))
        buffer[: len(block)] = block
        self.position += len(block)
        return len(block)


class Source:
    """One text, which can be read from its start any number of times."""

    def __init__(self, text: Text, options: FileOptions, report: Report, all_titles: tuple[str, ...]) -> None:
        self.options = options
        self.report = report
        self.name, self.title, self.delimiter = text.name, text.title, text.delimiter
        self.all_titles = all_titles
        self._text = text
        self._guessed_code_page = False

    def pieces(self, progress_share: float = 0) -> Iterator[str]:
        """The lines, with a long one cut in pieces. This pass counts as `progress_share` of the work."""
        return chain.from_iterable(map(_lines_of, self._blocks(progress_share)))

    def lines(self, progress_share: float = 0) -> Iterator[str]:
        return chain.from_iterable(self._whole_lines(progress_share))

    def _whole_lines(self, progress_share: float) -> Iterator[list[str]]:
        start, number = "", 1
        for block in self._blocks(progress_share):
            lines = _lines_of(block.replace(UNUSED_CHARACTER, "\x1e"))
            lines[0] = start + lines[0]
            if len(start) + len(block) > MAX_LINE_CHARACTERS:
                for at, line in enumerate(lines, number):
                    if len(line) > MAX_LINE_CHARACTERS:
                        raise Fault(at, f"the line is longer than {MAX_LINE_CHARACTERS:,} characters")
            start = "" if block.endswith("\n") else lines.pop()
            number += len(lines)
            yield lines
        yield [start] if start else []

    def _blocks(self, progress_share: float) -> Iterator[str]:
        """Each ends with a line, unless that is very long."""
        cursor, line = _Cursor(self._text), 1
        # Wide encodings have no code page to fall back on.
        errors = "strict" if self._encoding.startswith(("utf-16", "utf-32")) else "surrogateescape"
        with io.TextIOWrapper(self._bytes(cursor), self._encoding, errors) as text:
            while True:
                with read_errors(line):
                    block = text.read(_BLOCK_CHARACTERS)
                    block += "" if block.endswith("\n") else text.readline(_PIECE_CHARACTERS)
                if not block:
                    return
                if progress_share and not self.name:
                    self.report.progress(progress_share * cursor.position / (self._text.size_bytes + 1))
                yield block if block.isascii() else self._mended(block, line)
                line += block.count("\n")

    def silenced(self) -> "Source":
        """For a pass that only looks ahead, and whose notices the main pass will give."""
        twin = copy.copy(self)
        twin.report = Report(Path(), FileOptions())
        return twin

    def check_spelling(self, text: str, line: int) -> None:
        """Refuses text that matters, such as an id, where Windows-1252 is an unlikely reading of it."""
        if not self._guessed_code_page or text.isascii():
            return
        if _NOT_WESTERN.search(text):
            cause = f"{quoted(text)} is neither UTF-8 nor Western European text"
            raise Fault(line, f"{cause}: name the file's code page with --encoding, such as cp1251 or gbk")
        words = f"the file is not UTF-8, so {quoted(text)} was read as Windows-1252; --encoding names another"
        self.report.notice_once("code page", line, words)

    def _bytes(self, cursor: _Cursor) -> Any:
        stream = io.BufferedReader(cursor, _BLOCK_BYTES)
        return gzip.GzipFile(fileobj=stream) if stream.peek(2).startswith(b"\x1f\x8b") else stream

    @cached_property
    def _encoding(self) -> str:
        with read_errors(None):
            return self._find_encoding()

    def _find_encoding(self) -> str:
        head = self._bytes(_Cursor(self._text)).read(1024)
        for mark, encoding in _MARKS.items():
            if head.startswith(mark):
                return encoding
        for mark, cause in _NOT_TEXT.items():
            if head.startswith(mark):
                raise Fault(None, cause)
        if head.startswith(b"%PDF-"):
            raise NoReadings(None, "is a PDF: export the readings as CSV or XML")
        if head[257:262] == b"ustar":
            raise Fault(None, "is a tar archive: unpack it")
        if head[1::2].count(0) > len(head) / 4 > head[::2].count(0):
            return "utf-16-le"
        if head[::2].count(0) > len(head) / 4 > head[1::2].count(0):
            return "utf-16-be"
        if declared := _DECLARED.match(head):
            return _declared_encoding(declared[1].decode())
        return self.options.encoding if self.options.encoding and not self._is_utf8() else "utf-8"

    def _is_utf8(self) -> bool:
        stream = self._bytes(_Cursor(self._text))
        decoder = codecs.getincrementaldecoder("utf-8")()
        try:
            while block := stream.read(_BLOCK_BYTES):
                decoder.decode(block)
        except UnicodeDecodeError:
            return False
        return True

    def _mended(self, block: str, line: int) -> str:
        if undecoded := _UNDECODED.search(block):
            if not self._encoding.startswith("utf-8"):
                line += block.count("\n", 0, undecoded.start())
                raise Fault(line, f"the text is not valid {self._encoding}")
            self._guessed_code_page = True
            block = _UNDECODED.sub(_as_windows_1252, block)
        # Files that were joined keep their marks.
        return block.removeprefix("\ufeff").replace("\n\ufeff", "\n") or "\n"


def _lines_of(block: str) -> list[str]:
    return io.StringIO(block, newline="\n").readlines()


def _as_windows_1252(undecoded: re.Match[str]) -> str:
    return undecoded[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")


def _declared_encoding(name: str) -> str:
    try:
        is_ascii_based = b"<?xml".decode(name, "replace") == "<?xml"
    except (LookupError, UnicodeError):
        raise Fault(1, f"declares the unknown encoding {quoted(name)}") from None
    # An editor that saves as UTF-8 leaves a declaration of UTF-16 as it was.
    return codecs.lookup(name).name if is_ascii_based else "utf-8"


_READ_ERRORS = (OSError, EOFError, zlib.error, UnicodeError)


def _read_fault(line: int | None, error: Exception) -> Fault:
    if isinstance(error, EOFError):
        return Fault(line, "the gzip file is cut short")
    if isinstance(error, gzip.BadGzipFile | zlib.error):
        return Fault(line, f"the gzip file is damaged: {error}")
    if isinstance(error, OSError):
        return Fault(line, f"cannot be read: {error.strerror or error}")
    return Fault(line, f"the text is damaged or cut short: {error}")


@contextmanager
def read_errors(line: int | None) -> Iterator[None]:
    try:
        yield
    except _READ_ERRORS as error:
        raise _read_fault(line, error) from None
