"""Generates the JSON Schemas: `python -m fairshed.messages.schemas FOLDER`."""

import json
import sys
from pathlib import Path

from fairshed.messages.outputs import DeadLetter, Payout, Settlement
from fairshed.messages.parsing import EVENT, READING


def schema_files() -> dict[str, str]:
    schemas = {
        "meter-readings": READING.json_schema(),
        "dr-events": {"title": "Event message", **EVENT.json_schema()},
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


def _without(keyword: str, node: object) -> object:
    if not isinstance(node, dict):
        return node
    return {key: _without(keyword, value) for key, value in node.items() if key != keyword}


if __name__ == "__main__":
    for name, text in schema_files().items():
        Path(sys.argv[1], name).write_text(text, encoding="utf-8")
