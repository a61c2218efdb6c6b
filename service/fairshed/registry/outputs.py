"""Payouts and settlements as Avro, from and to the JSON that the store keeps."""

import json
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime
from functools import cache
from io import BytesIO

import fastavro
from pydantic import ValidationError

from fairshed.messages import Payout, Refusal, Settlement
from fairshed.messages.avro_schemas import avro_schema
from fairshed.messages.envelopes import Fields
from fairshed.messages.wire_format import prefix_for
from fairshed.registry.avro import AvroReader
from fairshed.registry.decoder import Decoder
from fairshed.registry.errors import Misfit

Kind = type[Payout | Settlement]


def as_avro(kind: Kind, schema_id: int, messages: Iterable[bytes]) -> list[bytes]:
    schema, prefix, values = fastavro.parse_schema(json.loads(avro_schema(kind))), prefix_for(schema_id), []
    for message in messages:
        model = kind.model_validate_json(message)  # which fills in what an earlier release left out
        if isinstance(model, Settlement) and "opened_before_checks" not in model.model_fields_set:
            model = model.model_copy(update={"opened_before_checks": True})  # Avro cannot leave it out
        times = {name: value for name, value in vars(model).items() if type(value) is datetime}
        value = BytesIO()
        value.write(prefix)
        fastavro.schemaless_writer(value, schema, model.model_dump(mode="json") | times, strict=True)
        values.append(value.getvalue())
    return values


def from_avro(kind: Kind, value: bytes, decoder: Decoder | None) -> Payout | Settlement | None:
    """By the schema that it names, or else by this release's: the registry may be lost with the database."""
    if decoder is not None:
        with suppress(Refusal, ValidationError):
            return _model(kind, decoder.fields(value))
    with suppress(Misfit, ValidationError):
        return _model(kind, _own_reader(kind).fields(value))
    return None


@cache
def _own_reader(kind: Kind) -> AvroReader:
    return AvroReader(avro_schema(kind))


def _model(kind: Kind, fields: Fields) -> Payout | Settlement:
    """The reader leaves nulls out, and some of them are required."""
    nulls = {name: None for name, field in kind.model_fields.items() if field.is_required()}
    return kind.model_validate(nulls | fields)
