"""How a file is refused, and how its text is quoted."""

from pathlib import Path

from fairshed.messages.refusal import printable

_QUOTED_CHARACTERS = 60


class FileError(ValueError):
    """A file cannot be read. The text names the file, the line and the cause, and is safe to print."""

    def __init__(self, path: Path, line: int | None, cause: str) -> None:
        super().__init__(path, line, cause)
        self.path = path
        self.line = line
        self.cause = cause

    def __str__(self) -> str:
        return located(self.path, self.line, self.cause)


class Fault(Exception):
    """What a reader raises. It becomes a `FileError` where the file's name is known."""

    def __init__(self, line: int | None, cause: str) -> None:
        super().__init__(line, cause)
        self.line = line
        self.cause = cause


class NoReadings(Fault):
    """The text is not one of electric energy. Beside others in an archive or a workbook, it is skipped."""


def located(path: Path, line: int | None, words: str) -> str:
    return printable(f"{path}: {words}" if line is None else f"{path}, line {line}: {words}")


def quoted(text: str) -> str:
    text = text.strip()
    return f'"{text}"' if len(text) <= _QUOTED_CHARACTERS else f'"{text[:_QUOTED_CHARACTERS]}..."'
