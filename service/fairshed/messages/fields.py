"""The field types that messages share."""

import re
from collections.abc import Callable
from datetime import date, datetime
from decimal import Decimal, InvalidOperation
from functools import cache, lru_cache
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    Field,
    PlainSerializer,
    PlainValidator,
    ValidationInfo,
    WithJsonSchema,
    model_validator,
)

from fairshed import limits
from fairshed.messages.logical_types import instant_at

_DECIMAL_PATTERN = r"^[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?$"
_DECIMAL_TEXT = re.compile(_DECIMAL_PATTERN)
_WH = Decimal("0.001")
_LONGEST_TIME_CHARACTERS = 64
_NOT_A_TIME = 'must be an ISO 8601 time, such as "2026-07-15T17:00:00-07:00"'

DECIMAL_SCHEMA = {"type": ["number", "string"], "pattern": _DECIMAL_PATTERN}

ARRIVING = object()
"""The validation context of a message from outside, as against one from the store."""


class Input(BaseModel):
    """In an optional field, null means the default."""

    @model_validator(mode="before")
    @classmethod
    def _null_is_the_default(cls, fields: Any) -> Any:
        if type(fields) is dict:
            for name in _with_a_default(cls):
                if name in fields and fields[name] is None:
                    fields = {key: value for key, value in fields.items() if key != name}
        return fields


@cache
def _with_a_default(model: type[BaseModel]) -> list[str]:
    """Other than None, so that a null among an amendment's terms still counts as given."""
    fields = model.model_fields.items()
    return [name for name, field in fields if not field.is_required() and field.default is not None]


def on_arrival(check: Callable[[str], None]) -> AfterValidator:
    """For a check against another package's table, which may drop a name that stored events still have."""

    def validate(name: str, info: ValidationInfo) -> str:
        if info.context is ARRIVING:
            check(name)
        return name

    return AfterValidator(validate)


def read_decimal(value: object) -> Decimal:
    number = value if type(value) is Decimal else _to_decimal(value)
    if not number.is_finite():
        raise ValueError("must be a finite number")
    magnitude = number.adjusted()
    if magnitude >= limits.MAX_INTEGER_DIGITS:
        raise ValueError(f"has more than {limits.MAX_INTEGER_DIGITS} digits before the point")
    # The text's length bounds the digits, which spares nearly every value the slow as_tuple().
    if len(str(number)) - magnitude > limits.MAX_DECIMAL_PLACES:
        places = -int(number.as_tuple().exponent)
        if places > limits.MAX_DECIMAL_PLACES:
            raise ValueError(f"has more than {limits.MAX_DECIMAL_PLACES} digits after the point")
    return number


def _to_decimal(value: object) -> Decimal:
    if type(value) is int:
        return Decimal(value)
    if isinstance(value, float) or (isinstance(value, str) and _DECIMAL_TEXT.fullmatch(value)):
        try:
            return Decimal(str(value))
        except InvalidOperation:
            raise ValueError("has an exponent out of range") from None
    raise ValueError('must be a decimal number, such as 1.25 or "1.25"')


def _whole_wh(kwh: Decimal) -> Decimal:
    if kwh != kwh.quantize(_WH):
        raise ValueError("is finer than 1 Wh (0.001 kWh)")
    return kwh


def _whole_w(kw: Decimal) -> Decimal:
    if kw != kw.quantize(_WH):
        raise ValueError("is finer than 1 W (0.001 kW)")
    return kw


def _not_negative(number: Decimal) -> Decimal:
    if number < 0:
        raise ValueError("must not be negative")
    return number


def _positive(number: Decimal) -> Decimal:
    if number <= 0:
        raise ValueError("must be positive")
    return number


def _at_most_one(number: Decimal) -> Decimal:
    if number > 1:
        raise ValueError("must be between 0 and 1")
    return number


def read_instant(value: object) -> datetime:
    if isinstance(value, str) and len(value) <= _LONGEST_TIME_CHARACTERS:
        return _parse_instant(value)
    if not isinstance(value, datetime):
        raise ValueError(_NOT_A_TIME)
    return _checked_instant(value)


def read_start(value: object) -> datetime:
    """A reading's. An event's times need their offset, which gives the clock of its baseline days."""
    if type(value) is not int:
        return read_instant(value)
    try:
        return _checked_instant(instant_at(value, 1000))
    except ValueError as error:
        raise ValueError(f"counts milliseconds since 1970, and {error}") from None


@lru_cache(maxsize=4096)  # a fleet's meters all report the same few times
def _parse_instant(text: str) -> datetime:
    try:
        instant = datetime.fromisoformat(text.upper())
    except ValueError:
        raise ValueError(_NOT_A_TIME) from None
    return _checked_instant(instant)


def _checked_instant(value: datetime) -> datetime:
    offset = value.utcoffset()
    if offset is None:
        raise ValueError('needs an offset, such as "Z" or "-07:00"')
    if not limits.MIN_YEAR <= value.year <= limits.MAX_YEAR:
        raise ValueError(f"must lie in the years {limits.MIN_YEAR} to {limits.MAX_YEAR}")
    if value.microsecond or offset.microseconds:
        raise ValueError("must be a whole second")
    return value


def _read_date(value: object) -> date:
    if type(value) is date:
        return value
    if isinstance(value, str):
        return date.fromisoformat(value)
    raise ValueError('must be a date, such as "2026-07-04"')


def _read_schema_version(value: object) -> int:
    if type(value) is not int or value != 1:
        raise ValueError("must be 1, the only version that this release reads")
    return value


ID_PATTERN = r"^[^\x00-\x1f\x7f-\x9f]*$"
Id = Annotated[str, Field(strict=True, min_length=1, max_length=limits.MAX_ID_CHARACTERS, pattern=ID_PATTERN)]
Count = Annotated[int, Field(strict=True)]
SchemaVersion = Annotated[Literal[1], PlainValidator(_read_schema_version, json_schema_input_type=Literal[1])]

Instant = Annotated[
    datetime,
    PlainValidator(read_instant, json_schema_input_type=datetime),
    PlainSerializer(datetime.isoformat, when_used="json"),
]
Start = Annotated[
    datetime,
    PlainValidator(read_start, json_schema_input_type=datetime | int),
    PlainSerializer(datetime.isoformat, when_used="json"),
]
Day = Annotated[
    date,
    PlainValidator(_read_date, json_schema_input_type=date),
    PlainSerializer(date.isoformat, when_used="json"),
]

Exact = Annotated[
    Decimal,
    PlainValidator(read_decimal),
    PlainSerializer(str, when_used="json"),
    WithJsonSchema(DECIMAL_SCHEMA),
]
NotNegative = Annotated[Exact, AfterValidator(_not_negative)]
Positive = Annotated[Exact, AfterValidator(_positive)]
Share = Annotated[NotNegative, AfterValidator(_at_most_one)]

Kwh = Annotated[Exact, AfterValidator(_whole_wh)]
NotNegativeKwh = Annotated[Kwh, AfterValidator(_not_negative)]
PositiveKw = Annotated[Positive, AfterValidator(_whole_w)]
PositiveKwh = Annotated[Kwh, AfterValidator(_positive)]

# A figure in an output. It travels as a JSON number, which keeps up to 15 digits unchanged.
Figure = Annotated[Decimal, PlainSerializer(float, return_type=float, when_used="json")]
