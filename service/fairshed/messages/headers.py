"""Which Kafka headers of an input go out again."""

from collections.abc import Sequence

from fairshed import limits

Headers = Sequence[tuple[str, bytes | None]]

_TRACING = ("traceparent", "correlation-id")
_LENGTH_FIELDS_BYTES = 6  # what Kafka adds to each header, at most


def for_answer(headers: Headers) -> Headers:
    """The last of each name counts, as in Kafka's own clients. Half an id would mislead, so none is cut."""
    latest = dict(headers)
    return [
        (name, value)
        for name in _TRACING
        if (value := latest.get(name)) and len(value) <= limits.MAX_TRACING_HEADER_BYTES
    ]


def for_dead_letter(headers: Headers) -> Headers:
    """Whole headers, in their order, but for those that would leave the dead letter too large to send."""
    kept, room_bytes = [], limits.MAX_DEAD_LETTER_HEADER_BYTES
    for name, value in headers:
        size_bytes = len(name.encode()) + len(value or b"") + _LENGTH_FIELDS_BYTES
        if size_bytes <= room_bytes:
            kept.append((name, value))
            room_bytes -= size_bytes
    return kept
