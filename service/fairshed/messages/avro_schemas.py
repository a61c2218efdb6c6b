"""The Avro schemas of payouts and settlements, worked out from their JSON Schemas."""

import json
from typing import Any

from fairshed.messages.outputs import Payout, Settlement

_PRIMITIVES = {
    "integer": "long",
    "number": "double",
    "string": "string",
    "boolean": "boolean",
    "null": "null",
}


def avro_schema(kind: type[Payout | Settlement]) -> str:
    """As JSON. Codes are strings and not enums, so that a new one breaks no consumer."""
    schema = kind.model_json_schema(mode="serialization")
    return json.dumps({**_record(schema, schema.get("$defs", {})), "namespace": "fairshed"}, indent=2)


def _record(schema: dict[str, Any], models: dict[str, Any]) -> dict[str, Any]:
    fields = []
    for name, field in schema["properties"].items():
        avro = {"name": name, "type": _type(field, models)}
        if "anyOf" in field or "default" in field:
            avro["default"] = None if "anyOf" in field else field["default"]
        fields.append(avro | ({"doc": field["description"]} if "description" in field else {}))
    return {"type": "record", "name": schema["title"], "doc": schema["description"], "fields": fields}


def _type(schema: dict[str, Any], models: dict[str, Any]) -> Any:
    if "$ref" in schema:
        return _record(models[schema["$ref"].rpartition("/")[2]], models)
    if "anyOf" in schema:  # null first, as it is the default
        return sorted((_type(one, models) for one in schema["anyOf"]), key=lambda one: one != "null")
    if schema["type"] == "array":
        return {"type": "array", "items": _type(schema["items"], models)}
    if schema["type"] == "object":
        return {"type": "map", "values": _type(schema["additionalProperties"], models)}
    if schema.get("format") == "date-time":
        return {"type": "long", "logicalType": "timestamp-millis"}
    return _PRIMITIVES[schema["type"]]
