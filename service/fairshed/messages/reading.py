"""The message of `meter-readings`."""

import json
from decimal import Decimal
from typing import Annotated, Literal, Self

from pydantic import Field, PlainValidator, WithJsonSchema, model_validator

from fairshed import limits
from fairshed.messages.fields import DECIMAL_SCHEMA, Count, Id, Input, SchemaVersion, Start, read_decimal


def _read_run(value: object) -> tuple[Decimal | None, ...]:
    if not isinstance(value, (list, tuple)):
        return (None if value is None else read_decimal(value),)
    if not 1 <= len(value) <= limits.MAX_RUN_INTERVALS:
        raise ValueError(f"must hold 1 to {limits.MAX_RUN_INTERVALS} intervals, not {len(value)}")
    run: list[Decimal | None] = []
    try:
        for item in value:
            run.append(None if item is None else read_decimal(item))
    except ValueError as error:
        raise ValueError(f"item {len(run)} {error}") from None
    return tuple(run)


def _check_unit(unit: object) -> None:
    if isinstance(unit, str) and unit.lower() in ("wh", "mwh", "w", "kw", "mw"):
        raise ValueError(f'is "{unit}", and a reading must be in kWh')


_VALUE_SCHEMA = {"anyOf": [DECIMAL_SCHEMA, {"type": "null"}]}
_RUN_SCHEMA = {"type": "array", "items": _VALUE_SCHEMA, "minItems": 1, "maxItems": limits.MAX_RUN_INTERVALS}


class Reading(Input):
    """The energy of one meter over one interval, or over a run of consecutive intervals."""

    meter_id: Id
    start: Start = Field(description="When the first interval starts. A number is epoch milliseconds.")
    interval_minutes: Count = Field(ge=1, le=limits.MAX_INTERVAL_MINUTES)
    kwh: Annotated[
        tuple[Decimal | None, ...],
        PlainValidator(_read_run),
        WithJsonSchema({"anyOf": [_VALUE_SCHEMA, _RUN_SCHEMA]}),
    ] = Field(description="One value or a list. null is a gap, and a negative value is net export.")
    version: Count = Field(0, ge=0, le=limits.MAX_VERSION, description="A correction raises it.")
    quality: Literal["actual", "estimated"] = "actual"
    unit: Annotated[None, PlainValidator(_check_unit), WithJsonSchema({})] = Field(
        None, exclude=True, repr=False, description="Wh, MWh, W, kW and MW are refused. Any other is ignored."
    )
    schema_version: SchemaVersion = 1

    @model_validator(mode="after")
    def _fits_the_longest_run(self) -> Self:
        if len(self.kwh) * self.interval_minutes > limits.MAX_RUN_DAYS * 1440:
            raise ValueError(f"kwh: the run covers more than {limits.MAX_RUN_DAYS} days")
        return self

    def to_json(self) -> str:
        """Written by hand, because no JSON encoder at hand prints a decimal as an exact number."""
        values = ",".join("null" if value is None else str(value) for value in self.kwh)
        version = f',"version":{self.version}' if self.version else ""
        quality = "" if self.quality == "actual" else f',"quality":"{self.quality}"'
        return (
            f'{{"meter_id":{json.dumps(self.meter_id)},"start":"{self.start.isoformat()}",'
            f'"interval_minutes":{self.interval_minutes},"kwh":[{values}]{version}{quality}}}'
        )
