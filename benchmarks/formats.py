"""A plain JSON reading in each of the other formats that intake reads."""

import json
from datetime import datetime
from decimal import Decimal
from io import BytesIO

import fastavro
from confluent_kafka.schema_registry import Schema, SchemaRegistryClient

from fairshed.messages.wire_format import prefix_for
from tests.registry.schemas import CONNECT_DECIMAL, array, reading_schema, table_row


def converters(registry_url, are_runs):
    client = SchemaRegistryClient({"url": registry_url})

    def prefix(subject, schema, kind):
        return prefix_for(client.register_schema(subject, Schema(json.dumps(schema), kind)))

    def avro(subject, schema, number):
        start, parsed = prefix(subject, schema, "AVRO"), fastavro.parse_schema(schema)

        def convert(text):
            fields = json.loads(text, parse_float=number)
            fields["start"] = datetime.fromisoformat(fields["start"])
            fastavro.schemaless_writer(out := BytesIO(), parsed, fields)
            return start + out.getvalue()

        return convert

    def holding(kwh):
        return array(kwh) if are_runs else kwh

    json_start = prefix("json", {"$schema": "http://json-schema.org/draft-07/schema#"}, "JSON")
    attributes = '"specversion": "1.0", "type": "reading", "source": "/head-end", "id": "1"'
    return {
        "Avro with a double": avro("doubles", reading_schema(kwh=holding("double")), float),
        "Avro from Connect": avro("rows", table_row(holding(CONNECT_DECIMAL)), Decimal),
        "JSON Schema": lambda text: json_start + text.encode(),
        "CloudEvents": lambda text: f'{{{attributes}, "data": {text}}}',
    }
