"""Every public name of the release is still there. test_take_over.py asks running workers for the rest."""

import json
import re
from pathlib import Path

import pytest

from tests.release.versions import WORKING_TREE

LIST_SETTINGS = """
from fairshed.worker.settings import Settings
from pydantic import ValidationError
for name in Settings.model_fields:
    try:
        Settings(**{name: "?"})
        print(name, "text")
    except ValidationError as error:
        print(name, "checked" if error.errors()[0]["loc"] else "text")
"""
INPUTS, OUTPUTS = ["meter-readings", "dr-events"], ["payouts", "settlements", "dead-letters"]


def test_every_command_flag_and_library_name_is_still_there(release):
    script = Path(__file__).with_name("public_names.py")
    released, working = (set(each.python("-P", script).splitlines()) for each in (release, WORKING_TREE))
    assert {"fairshed settle --format csv", "shapley.Estimate.std_errors"} <= released
    assert sorted(released - working) == []


@pytest.fixture(scope="module")
def settings(release):
    return dict(line.split() for line in release.python("-c", LIST_SETTINGS).splitlines())


def test_the_worker_knows_every_setting(settings, tmp_path):
    no_database = {"database_url": f"sqlite:///{tmp_path}/absent/fairshed.db", "startup_timeout_seconds": 0}
    done = WORKING_TREE.fairshed("worker", **dict.fromkeys([*settings, "made_up"], "") | no_database)
    assert re.findall(r"(FAIRSHED_\w+) is not a setting", done.stderr) == ["FAIRSHED_MADE_UP"]


def test_the_worker_checks_every_setting_that_the_release_checked(settings):
    checked = [name for name, kind in settings.items() if kind == "checked"]
    done = WORKING_TREE.fairshed("worker", **dict.fromkeys(checked, "?"))
    assert done.returncode == 2
    assert "lease_seconds" in checked
    assert [name for name in checked if f"FAIRSHED_{name.upper()}:" not in done.stderr] == []


def schema_file(version, name):
    return json.loads((version.root / "schemas" / name).read_text(encoding="utf-8"))


def resolved(document, node):
    while "$ref" in node:
        path, node = node["$ref"].split("/")[1:], document
        for name in path:
            node = node[name]
    return node


def facts(document, node, place):
    """The fields, types and codes that a schema allows, however it names and nests its definitions."""
    node = resolved(document, node)
    for kind in [node["type"]] if isinstance(node.get("type"), str) else node.get("type", ()):
        yield place, "may be", kind
    for value in node.get("enum", [node["const"]] if "const" in node else []):
        yield place, "may equal", value
    for branch in node.get("anyOf", []) + node.get("oneOf", []):
        yield from facts(document, branch, place)
    if "items" in node:
        yield from facts(document, node["items"], f"{place}[]")
    fields = node.get("properties", {})
    tag = "".join(f"<{fields[name].get('const')}>" for name in ("type", "kind") if name in fields)
    for name, field in fields.items():
        yield f"{place}{tag}.{name}", "is", "required" if name in node.get("required", ()) else "optional"
        yield from facts(document, field, f"{place}{tag}.{name}")


@pytest.mark.parametrize("topic", INPUTS + OUTPUTS)
def test_every_field_and_code_of_a_message_is_still_there(release, topic):
    documents = (schema_file(each, f"{topic}.schema.json") for each in (release, WORKING_TREE))
    released, working = (set(facts(document, document, topic)) for document in documents)
    loosened = {
        (place, "is", "required") for place, _, how in working if how == "optional" and topic in INPUTS
    }
    assert len(released) > 20
    assert released - working - loosened == set()


def routes(version):
    document = schema_file(version, "openapi.json")
    for path, item in document["paths"].items():
        yield path, "is named", item["get"]["operationId"]
        for parameter in item["get"].get("parameters", ()):
            yield from facts(document, parameter["schema"], f"{path} {parameter['in']} {parameter['name']}")
        for status, response in item["get"]["responses"].items():
            for media_type, content in resolved(document, response)["content"].items():
                yield from facts(document, content["schema"], f"{path} {status} {media_type} ")


def test_every_route_parameter_field_and_error_code_is_still_described(release):
    released = set(routes(release))
    assert ("/events 503 application/json .error", "may equal", "busy") in released
    assert released - set(routes(WORKING_TREE)) == set()


def test_every_reason_for_a_hold_and_every_flag_is_still_documented_and_in_the_source(release):
    """The schemas leave these open, and only a fault of the service brings some of them about."""

    def text(version, pattern):
        return "\n\n".join(path.read_text(encoding="utf-8") for path in version.root.glob(pattern))

    tables = re.findall(r"^\| (?:`reason`|Flag) \|.*?\n\n", text(release, "docs/*.md") + "\n", re.M | re.S)
    codes = set(re.findall(r"^\| `(\w+)`", "".join(tables), re.M)) - {"reason"}
    assert {"input_lost", "low_coverage", "missing_data", "not_closed"} <= codes
    docs, source = text(WORKING_TREE, "docs/*.md"), text(WORKING_TREE, "service/**/*.py")
    assert [code for code in codes if f"`{code}`" not in docs or f'"{code}"' not in source] == []
