"""A plain JSON reading in each of the other formats that intake reads."""

import json
from datetime import datetime
from decimal import Decimal
from io import BytesIO

import fastavro
from confluent_kafka.schema_registry import Schema, SchemaRegistryClient

from fairshed.messages.wire_format import prefix_for
from tests.registry.schemas import TABLE_ROW, reading_schema


def converters(registry_url):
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

    json_start = prefix("json", {"$schema": "http://json-schema.org/draft-07/schema#"}, "JSON")
    attributes = '"specversion": "1.0", "type": "reading", "source": "/head-end", "id": "1"'
    return {
        "Avro with a double": avro("doubles", reading_schema(kwh="double"), float),
        "Avro from Connect": avro("rows", TABLE_ROW, Decimal),
        "JSON Schema": lambda text: json_start + text.encode(),
        "CloudEvents": lambda text: f'{{{attributes}, "data": {text}}}',
    }
