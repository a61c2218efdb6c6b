import json
import re
from datetime import UTC, datetime
from decimal import Decimal
from pathlib import Path

import avro.schema
import pytest
import yaml
from jsonschema import Draft202012Validator

from fairshed import limits
from fairshed.messages import Reason, parse_event, parse_reading
from fairshed.messages.schemas import avro_files, schema_files
from tests import talmud

ROOT = Path(__file__).parents[2]


def validator(topic):
    return Draft202012Validator(json.loads((ROOT / "schemas" / f"{topic}.schema.json").read_text()))


@pytest.mark.parametrize(("name", "text"), schema_files().items(), ids=list(schema_files()))
def test_a_schema_file_is_what_the_models_generate(name, text):
    assert (ROOT / "schemas" / name).read_text() == text, "run `make schemas`"
    Draft202012Validator.check_schema(json.loads(text))


@pytest.mark.parametrize(("name", "text"), avro_files().items(), ids=list(avro_files()))
def test_an_avro_file_is_what_the_models_generate(name, text):
    assert (ROOT / "schemas" / name).read_text() == text, "run `make schemas`"
    assert avro.schema.parse(text).namespace == "fairshed"  # Apache's own library


def test_the_asyncapi_document_gives_each_topic_its_schema():
    channels = yaml.safe_load((ROOT / "schemas/asyncapi.yaml").read_text())["channels"].values()
    payloads = {c["address"]: m["payload"]["$ref"] for c in channels for m in c["messages"].values()}
    assert payloads == {name.removesuffix(".schema.json"): f"./{name}" for name in schema_files()}


def test_the_input_schemas_tell_good_messages_from_bad():
    events = [talmud.opening(), talmud.enroll(), talmud.close(), talmud.resettle("r"), talmud.cancel()]
    assert all(map(validator("dr-events").is_valid, events))
    assert not validator("dr-events").is_valid(talmud.close(grace=5))
    assert validator("meter-readings").is_valid(talmud.reading("m", [1.5, "2", None], firmware=3))
    assert not validator("meter-readings").is_valid(talmud.reading("m", "much"))


def test_each_example_in_the_docs_is_a_valid_message():
    page = (ROOT / "docs/messages.md").read_text()
    blocks = re.findall(r"```json\n(.*?)```", page, re.DOTALL)
    examples = [text for block in blocks for text in re.split(r"\n(?=\{)", block)]
    assert len(examples) >= 8
    for text in examples:
        fields = json.loads(text)
        if fields.keys() & {"specversion", "payload"}:
            reading = parse_reading(text.encode())
            assert (reading.kwh, reading.start) == ((Decimal("0.52"),), datetime(2026, 8, 4, 14, tzinfo=UTC))
        elif "type" in fields:
            parse_event(text.encode())
        elif "meter_id" in fields:
            parse_reading(text.encode())
        else:
            validator("payouts" if "payout_id" in fields else "settlements").validate(fields)


def test_the_docs_explain_every_dead_letter_reason():
    page = (ROOT / "docs/messages.md").read_text()
    assert [reason for reason in Reason if f"| `{reason}` |" not in page] == []


def test_the_docs_table_has_every_limit_at_its_value():
    rows = re.findall(r"^\|.*\| ([\d,]+) \| `(\w+)` \|", (ROOT / "docs/limits.md").read_text(), re.MULTILINE)
    stated = {name: int(value.replace(",", "")) for value, name in rows}
    assert stated == {name: value for name, value in vars(limits).items() if name.isupper()}
