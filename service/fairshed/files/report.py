"""What a reader tells the user short of an error: notices and progress."""

from collections import Counter
from pathlib import Path

from fairshed.files.errors import located
from fairshed.files.options import FileOptions


class Report:
    """Keeps the first notice of each kind and counts the rest, so a large file cannot flood a terminal."""

    def __init__(self, path: Path, options: FileOptions) -> None:
        self._path = path
        self._options = options
        self._first: dict[str, str] = {}
        self._counts: Counter[str] = Counter()

    def notice(self, kind: str, line: int | None, words: str) -> None:
        self._counts[kind] += 1
        if kind not in self._first:
            self._first[kind] = located(self._path, line, words)

    def notice_once(self, kind: str, line: int | None, words: str) -> None:
        if kind not in self._first:
            self.notice(kind, line, words)

    def progress(self, share: float) -> None:
        if self._options.on_progress:
            self._options.on_progress(self._path, share)

    def tell_notices(self) -> None:
        if self._options.on_notice:
            for kind, text in self._first.items():
                more = self._counts[kind] - 1
                self._options.on_notice(f"{text} ({more} more like it)" if more else text)
