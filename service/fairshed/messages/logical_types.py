"""The values that Avro and Kafka Connect write as bytes or as a count.

What cannot be read stays as it came. The models then refuse it by its field's name, or ignore the field.
"""

from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

TIME_FIELDS = ("start", "end")  # elsewhere, as in `version`, a timestamp is its number

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_FAR_SECONDS = 10**10  # past every year that a message may name, and within those of `datetime`
_FAR_DAYS = 700_000
_LONGEST_DECIMAL_BYTES = 64
_LARGEST_SCALE = 1000


def instant_at(count: int, per_second: int) -> datetime:
    seconds, fraction = divmod(count, per_second)
    microseconds = fraction and max(1, fraction * 10**6 // per_second)
    return _EPOCH + timedelta(0, max(-_FAR_SECONDS, min(seconds, _FAR_SECONDS)), microseconds)


def date_at(days: int) -> date | int:
    return _EPOCH.date() + timedelta(days) if abs(days) < _FAR_DAYS else days


def decimal_in(unscaled: bytes, scale: int) -> Decimal | int | bytes:
    """Without decimal places it is an integer, as some databases have no other."""
    if not 0 < len(unscaled) <= _LONGEST_DECIMAL_BYTES or abs(scale) > _LARGEST_SCALE:
        return unscaled
    digits = int.from_bytes(unscaled, signed=True)
    return Decimal(f"{digits}e{-scale}") if scale else digits


def is_sent(name: str, value: object) -> bool:
    """A record or struct has all its fields in every message, so null is how it leaves one out."""
    return value is not None or name == "kwh"  # that one is a gap
