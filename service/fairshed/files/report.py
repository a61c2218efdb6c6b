"""What a reader tells the user short of an error: notices and progress."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from fairshed.files.errors import Fault, NoReadings, located, quoted
from fairshed.files.options import FileOptions, Finding


class Report:
    """Keeps the first notice of each kind and counts the rest, so a large file cannot flood a terminal."""

    def __init__(self, path: Path, options: FileOptions) -> None:
        self._path = path
        self._options = options
        self._first: dict[str, str] = {}
        self._counts: Counter[str] = Counter()
        self._sheet = ""

    @contextmanager
    def within(self, sheet: str, *, has_others: bool = False) -> Iterator[None]:
        """Names the sheet, or the archive's member, in each notice and refusal."""
        self._sheet = f"in {quoted(sheet)}: " if sheet else ""
        try:
            yield
        except Fault as fault:
            fault.cause = self._sheet + fault.cause
            if has_others and not isinstance(fault, NoReadings):
                fault.cause += " (--sheet names the sheets or files to read)"
            raise
        finally:
            self._sheet = ""

    def notice(self, kind: str, line: int | None, words: str) -> None:
        self._counts[kind] += 1
        if kind not in self._first:
            self._first[kind] = located(self._path, line, self._sheet + words)

    def notice_once(self, kind: str, line: int | None, words: str) -> None:
        if kind not in self._first:
            self.notice(kind, line, words)

    def progress(self, share: float) -> None:
        if self._options.on_progress:
            self._options.on_progress(self._path, share)

    def finding(self, finding: Finding) -> None:
        if self._options.on_finding:
            self._options.on_finding(finding)

    def tell_notices(self) -> None:
        if self._options.on_notice:
            for kind, text in self._first.items():
                more = self._counts[kind] - 1
                self._options.on_notice(f"{text} ({more} more like it)" if more else text)
