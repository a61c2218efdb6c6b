"""Takes a message out of a structured CloudEvent, or out of Kafka Connect's envelope."""

from base64 import b64decode
from collections.abc import Callable
from contextlib import suppress

from fairshed.messages.connect import read_payload
from fairshed.messages.refusal import Reason, Refusal

Fields = dict[str, object]
"""A message before validation, so nothing is known of its values."""


def unwrapped(fields: Fields, parse_json: Callable[[bytes], Fields]) -> Fields:
    """The message itself. A connector may wrap a CloudEvent, so Connect's envelope comes off first."""
    if _is_envelope(fields) and "schema" in fields and "payload" in fields:
        payload = read_payload(fields["schema"], fields["payload"])
        fields = _content("Kafka Connect's payload", payload, parse_json)
    if _is_envelope(fields) and "specversion" in fields:
        fields = _content("the CloudEvent's data", _data_of(fields), parse_json)
    return fields


def _is_envelope(fields: Fields) -> bool:
    return "meter_id" not in fields and "event_id" not in fields


def _data_of(event: Fields) -> object:
    data, encoded = event.get("data"), event.get("data_base64")
    if encoded is None and event.get("datacontentencoding") == "base64":  # as version 0.3 has it
        data, encoded = None, data
    if encoded is None:
        return data
    if data is not None:
        raise Refusal(Reason.INVALID_JSON, "the CloudEvent has both data and data_base64")
    if isinstance(encoded, str | bytes):
        with suppress(ValueError):
            return b64decode(encoded, validate=True)
    raise Refusal(Reason.INVALID_JSON, "the CloudEvent's data is not valid base64")


def _content(name: str, content: object, parse_json: Callable[[bytes], Fields]) -> Fields:
    if isinstance(content, str):
        content = content.encode()
    if isinstance(content, bytes):
        try:
            return parse_json(content)
        except Refusal as refusal:
            raise Refusal(refusal.reason, f"{name}: {refusal.detail}") from None
    if not isinstance(content, dict):
        problem = "is missing" if content is None else "is not a JSON object"
        raise Refusal(Reason.INVALID_JSON, f"{name} {problem}")
    return content
