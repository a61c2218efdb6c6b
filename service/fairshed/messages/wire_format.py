"""The Confluent wire format: a zero byte, the schema's id in four bytes, and then the content."""

PREFIX_BYTES = 5


def prefix_for(schema_id: int) -> bytes:
    return b"\0" + schema_id.to_bytes(4)


def schema_id_of(value: bytes | None) -> int | None:
    """None for a value in another format. No JSON text starts with a zero byte."""
    if value is None or len(value) < PREFIX_BYTES or value[0]:
        return None
    return int.from_bytes(value[1:PREFIX_BYTES])
