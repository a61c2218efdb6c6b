"""Generates the JSON Schemas and the Avro schemas: `python -m fairshed.messages.schemas FOLDER`."""

import json
import sys
from pathlib import Path
from typing import Any

from fairshed.messages.avro_schemas import avro_schema
from fairshed.messages.outputs import DeadLetter, Payout, Settlement
from fairshed.messages.parsing import EVENT, READING

_NULL = {"type": "null"}


def schema_files() -> dict[str, str]:
    schemas = {
        "meter-readings": _with_nulls(READING.json_schema()),
        "dr-events": {"title": "Event message", **_with_nulls(EVENT.json_schema())},
        "payouts": Payout.model_json_schema(mode="serialization"),
        "settlements": Settlement.model_json_schema(mode="serialization"),
        "dead-letters": DeadLetter.model_json_schema(mode="serialization"),
    }
    # pydantic adds OpenAPI's `discriminator`, which AsyncAPI reads differently. `oneOf` says it all.
    return {
        f"{topic}.schema.json": json.dumps(
            _without("discriminator", {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}),
            indent=2,
        )
        + "\n"
        for topic, schema in schemas.items()
    }


def avro_files() -> dict[str, str]:
    return {"payouts.avsc": f"{avro_schema(Payout)}\n", "settlements.avsc": f"{avro_schema(Settlement)}\n"}


def _with_nulls(schema: dict[str, Any]) -> dict[str, Any]:
    """Any optional field of an input may be null."""
    for model in (schema, *schema.get("$defs", {}).values()):
        for name, field in model.get("properties", {}).items():
            notes = {key: value for key, value in field.items() if key in ("default", "description", "title")}
            rules = {key: value for key, value in field.items() if key not in notes}
            if rules and name not in model.get("required", ()) and _NULL not in rules.get("anyOf", ()):
                model["properties"][name] = {"anyOf": [rules, _NULL], **notes}
    return schema


def _without(keyword: str, node: object) -> object:
    if not isinstance(node, dict):
        return node
    return {key: _without(keyword, value) for key, value in node.items() if key != keyword}


if __name__ == "__main__":
    for name, text in (schema_files() | avro_files()).items():
        Path(sys.argv[1], name).write_text(text, encoding="utf-8")
