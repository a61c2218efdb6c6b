"""From a record's bytes to a message, or to a refusal."""

from typing import Annotated

import jiter
from pydantic import Field, TypeAdapter, ValidationError
from pydantic_core import ErrorDetails

from fairshed import limits
from fairshed.messages.envelopes import Fields, unwrapped
from fairshed.messages.events import AmendedTerms, EventMessage, Open
from fairshed.messages.fields import ARRIVING
from fairshed.messages.reading import Reading
from fairshed.messages.refusal import Reason, Refusal
from fairshed.messages.terms import LIST, ONE
from fairshed.messages.wire_format import schema_id_of

READING: TypeAdapter[Reading] = TypeAdapter(Reading)
EVENT: TypeAdapter[EventMessage] = TypeAdapter(Annotated[EventMessage, Field(discriminator="type")])

_BRANCH_NAMES = {ONE, LIST, "open", "enroll", "amend", "close", "resettle", "cancel"}
_BRANCH_NAMES |= {"reserve", "tiered", "load_following", "delivery", "capacity", "[key]"}
_PROBLEMS_SHOWN = 3
_NEEDS_A_REGISTRY = (
    "not JSON: it starts with a zero byte, as the Confluent wire format does. "
    "To read that, set FAIRSHED_SCHEMA_REGISTRY_URL on the worker"
)
_PLAIN_WORDS = {
    "extra_forbidden": "is not a known field",
    "missing": "is missing",
    "dict_type": "must be a JSON object",
    "model_type": "must be a JSON object",
    "tuple_type": "must be a list",
}

_validate_reading = READING.validator.validate_python


def parse_reading(raw: bytes | None) -> Reading:
    return reading_from(parse_fields(raw))


def parse_event(raw: bytes | None) -> EventMessage:
    return event_from(parse_fields(raw))


def parse_fields(raw: bytes | None) -> Fields:
    """The fields of a record's message, out of its envelope."""
    if raw and schema_id_of(raw) is not None:
        require_size(raw)
        raise Refusal(Reason.INVALID_JSON, _NEEDS_A_REGISTRY)
    return unwrapped(parse_json(raw), parse_json)


def parse_json(raw: bytes | None) -> Fields:
    """One message's JSON object, with every number read exactly."""
    if not raw:
        raise Refusal(Reason.INVALID_JSON, "the message is empty")
    require_size(raw)
    try:
        fields = jiter.from_json(raw, allow_inf_nan=False, catch_duplicate_keys=True, float_mode="decimal")
    except (ValueError, ArithmeticError) as error:
        raise Refusal(Reason.INVALID_JSON, f"not valid JSON: {error}") from None
    if type(fields) is not dict:
        raise Refusal(Reason.INVALID_JSON, "the message is not a JSON object")
    return fields


def require_size(raw: bytes) -> None:
    if len(raw) > limits.MAX_MESSAGE_BYTES:
        detail = f"the message has {len(raw)} bytes, and the limit is {limits.MAX_MESSAGE_BYTES}"
        raise Refusal(Reason.TOO_LARGE, detail)


def reading_from(fields: object) -> Reading:
    try:
        reading: Reading = _validate_reading(fields)
    except ValidationError as error:
        raise Refusal(Reason.INVALID_READING, _explain(error)) from None
    return reading


def event_from(fields: object) -> EventMessage:
    try:
        return EVENT.validate_python(fields, context=ARRIVING)
    except ValidationError as error:
        raise Refusal(Reason.INVALID_EVENT, _explain(error)) from None


def amended(terms: Open, changes: AmendedTerms) -> Open:
    """The terms with these changes, and without the roster."""
    given = {name: getattr(changes, name) for name in changes.model_fields_set}
    if changes.program and changes.program.kind == "capacity":
        given = {"baseline": None, "checks": None, **given}  # it keeps none from another program
    fields = {**vars(terms), **given, "participants": ()}
    try:
        return Open.model_validate({name: value for name, value in fields.items() if value is not None})
    except ValidationError as error:
        raise Refusal(Reason.INVALID_EVENT, f"terms.{_explain(error)}") from None


def _explain(error: ValidationError) -> str:
    problems = error.errors(include_url=False, include_input=False)
    text = "; ".join(_one_problem(problem) for problem in problems[:_PROBLEMS_SHOWN])
    hidden = len(problems) - _PROBLEMS_SHOWN
    return f"{text}; and {hidden} more" if hidden > 0 else text


def _one_problem(problem: ErrorDetails) -> str:
    path = list(problem["loc"])
    unknown_field = [path.pop()] if problem["type"] == "extra_forbidden" else []
    steps = [step for step in path if step not in _BRANCH_NAMES] + unknown_field
    place = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in steps).lstrip(".")
    if problem["type"] in ("union_tag_invalid", "union_tag_not_found"):
        place = f"{place}.kind" if place else "type"
        tags = problem["ctx"].get("expected_tags")
        cause = f"must be one of {tags}" if tags else "is missing"
    elif problem["type"] == "string_pattern_mismatch" and place != "currency":
        cause = "must not hold control characters"
    else:
        cause = _PLAIN_WORDS.get(problem["type"]) or problem["msg"].removeprefix("Value error, ")
    return f"{place}: {cause}" if place else cause
