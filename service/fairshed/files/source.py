"""From a path to text: pipes, gzip, byte-order marks, code pages and line ends."""

import codecs
import copy
import gzip
import io
import re
import shutil
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from fairshed.files.bounds import MAX_LINE_CHARACTERS
from fairshed.files.errors import Fault, quoted
from fairshed.files.options import FileOptions
from fairshed.files.report import Report

_BLOCK_BYTES = 1 << 16
_PIECE_CHARACTERS = 1 << 20
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it starts with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_NOT_TEXT = {
    b"PK\x03\x04": "is a zip archive or a workbook: unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "is an Excel workbook: save the sheet as CSV",
    b"%PDF-": "is a PDF: export the readings as CSV or XML",
    b"PAR1": "is a Parquet file: export it as CSV",
    b"BZh9": "is compressed with bzip2: unpack it, or use gzip",
    b"\xfd7zXZ": "is compressed with xz: unpack it, or use gzip",
    b"\x28\xb5\x2f\xfd": "is compressed with zstd: unpack it, or use gzip",
}
_DECLARED = re.compile(rb"\s*<\?xml[^>]*encoding\s*=\s*[\"']([\w.-]+)")
_UNDECODED = re.compile("[\udc80-\udcff]")
# What another script looks like when it is read as Windows-1252.
_NOT_WESTERN = re.compile(r"[À-ÿ]{3}|(?<![A-Za-z])[À-ÿ]{2}(?![A-Za-z])|[^\x00-\x7fÀ-ÿ\xa0ŒœŠšŽž–’€°ºª]")


class _Cursor(io.RawIOBase):
    """A position of its own in a shared file, so that one pass can look ahead of another."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self.position = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._file.seek(self.position)
        block = self._file.read(len(buffer))
        buffer[: len(block)] = block
        self.position += len(block)
        return len(block)


class Source:
    """The text of one file, which can be read from its start any number of times."""

    def __init__(self, file: IO[bytes], options: FileOptions, report: Report) -> None:
        self.options = options
        self.report = report
        self._file = file
        self._size_bytes = file.seek(0, io.SEEK_END)
        self._is_gzip = _Cursor(file).read(2) == b"\x1f\x8b"
        self._guessed_code_page = False
        with _read_errors(None):
            self._encoding = self._find_encoding()

    def pieces(self, progress_share: float = 0) -> Iterator[str]:
        """The lines, with a long one cut in pieces. This pass counts as `progress_share` of the work."""
        cursor = _Cursor(self._file)
        line, reported = 1, 0
        # Wide encodings have no code page to fall back on.
        is_wide = self._encoding.startswith(("utf-16", "utf-32"))
        errors = "strict" if is_wide else "surrogateescape"
        with io.TextIOWrapper(self._bytes(cursor), self._encoding, errors) as text:
            while True:
                try:
                    piece = text.readline(_PIECE_CHARACTERS)
                except _READ_ERRORS as error:
                    raise _read_fault(line, error) from None
                if not piece:
                    return
                if not piece.isascii():
                    piece = self._mended(piece, line)
                if progress_share and cursor.position != reported:
                    reported = cursor.position
                    self.report.progress(progress_share * reported / (self._size_bytes + 1))
                yield piece
                line += piece.endswith("\n")

    def lines(self, progress_share: float = 0) -> Iterator[str]:
        start, number = "", 1
        for piece in self.pieces(progress_share):
            start += piece
            if len(start) > MAX_LINE_CHARACTERS:
                raise Fault(number, f"the line is longer than {MAX_LINE_CHARACTERS:,} characters")
            if piece.endswith("\n"):
                yield start
                start, number = "", number + 1
        if start:
            yield start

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
        return gzip.GzipFile(fileobj=stream) if self._is_gzip else stream

    def _find_encoding(self) -> str:
        head = self._bytes(_Cursor(self._file)).read(1024)
        for mark, encoding in _MARKS.items():
            if head.startswith(mark):
                return encoding
        for mark, cause in _NOT_TEXT.items():
            if head.startswith(mark):
                raise Fault(None, cause)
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
        stream = self._bytes(_Cursor(self._file))
        decoder = codecs.getincrementaldecoder("utf-8")()
        try:
            while block := stream.read(_BLOCK_BYTES):
                decoder.decode(block)
        except UnicodeDecodeError:
            return False
        return True

    def _mended(self, piece: str, line: int) -> str:
        if _UNDECODED.search(piece):
            if not self._encoding.startswith("utf-8"):
                raise Fault(line, f"the text is not valid {self._encoding}")
            self._guessed_code_page = True
            piece = _UNDECODED.sub(_as_windows_1252, piece)
        return piece.removeprefix("\ufeff")  # files that were joined keep their marks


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
def _read_errors(line: int | None) -> Iterator[None]:
    try:
        yield
    except _READ_ERRORS as error:
        raise _read_fault(line, error) from None


@contextmanager
def open_source(path: Path, options: FileOptions, report: Report) -> Iterator[Source]:
    """`-` is standard input. A pipe is first copied to a nameless temporary file."""
    with ExitStack() as stack:
        with _read_errors(None):
            is_stdin = str(path) == "-"
            file: IO[bytes] = stack.enter_context(open(0 if is_stdin else path, "rb", closefd=not is_stdin))
            if is_stdin or not file.seekable():
                pipe, file = file, stack.enter_context(tempfile.TemporaryFile())
                shutil.copyfileobj(pipe, file)
                file.flush()
        yield Source(file, options, report)
