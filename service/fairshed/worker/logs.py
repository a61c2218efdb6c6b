"""Log lines, as text or JSON, with every secret taken out."""

import json
import logging
from collections.abc import Sequence
from datetime import UTC, datetime

from fairshed.worker.settings import Settings

_REPEAT_SECONDS = 10


class Formatter(logging.Formatter):
    def __init__(self, as_json: bool, secrets: Sequence[str]) -> None:
        super().__init__()
        self._as_json = as_json
        self._secrets = secrets

    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname,
            "logger": record.name,
            "message": redact(record.getMessage(), self._secrets),
        }
        if record.exc_info:
            entry["exception"] = redact(self.formatException(record.exc_info), self._secrets)
        if self._as_json:
            return json.dumps(entry)
        # Continuation lines are indented, so that no text from a message can pass for a log line.
        return " ".join(entry.values()).replace("\r", "").replace("\n", "\n    ")


class QuietRepeats(logging.Filter):
    """With its broker away, aiokafka logs the same error a hundred times a second."""

    def __init__(self) -> None:
        super().__init__()
        self._shown_at: dict[tuple[str, int], float] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        if record.name.startswith("fairshed"):
            return True
        place = record.pathname, record.lineno
        if record.created - self._shown_at.get(place, 0) < _REPEAT_SECONDS:
            return False
        self._shown_at[place] = record.created
        return True


def redact(text: str, secrets: Sequence[str]) -> str:
    for secret in sorted(secrets, key=len, reverse=True):
        text = text.replace(secret, "***")
    return text


def configure(settings: Settings) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(Formatter(settings.log_format == "json", settings.secrets))
    handler.addFilter(QuietRepeats())
    # Libraries stay at WARNING: below it, aiokafka prints SASL exchanges and whole records.
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("fairshed").setLevel(settings.log_level)
    logging.captureWarnings(True)
