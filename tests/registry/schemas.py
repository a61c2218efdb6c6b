"""Schemas as producers have them."""

from datetime import datetime

START = datetime.fromisoformat("2026-07-15T17:00:00-07:00")
START_MS = 1_784_160_000_000
MILLIS = {"type": "long", "logicalType": "timestamp-millis"}


def record(name, **fields):
    return {"type": "record", "name": name, "fields": [{"name": k, "type": v} for k, v in fields.items()]}


def array(items):
    return {"type": "array", "items": items}


def decimal(scale, precision=38):
    return {"type": "bytes", "logicalType": "decimal", "precision": precision, "scale": scale}


def reading_schema(**changes):
    usual = {"meter_id": "string", "start": MILLIS, "interval_minutes": "int", "kwh": decimal(3)}
    return record("Reading", **usual | changes)


def optional(**fields):
    return {name: ["null", kind] for name, kind in fields.items()}


def table_row(kwh):
    """As Connect writes a row whose columns may all be null."""
    start = MILLIS | {"connect.name": "org.apache.kafka.connect.data.Timestamp", "connect.version": 1}
    minutes = {"type": "int", "connect.type": "int16"}
    columns = optional(id="long", meter_id="string", start=start, interval_minutes=minutes, kwh=kwh)
    return record("ConnectDefault", **columns, **optional(version="long", quality="string"))


CONNECT_DECIMAL = decimal(4, 64) | {"connect.name": "org.apache.kafka.connect.data.Decimal"}
TABLE_ROW = table_row(CONNECT_DECIMAL)
PARTICIPANT = record("Participant", participant_id="string", pledged_kwh=decimal(3), baseline_kwh="double")


def event_schema(participant):
    """One record for every type of message."""
    fields = optional(
        request_id="string",
        start=MILLIS,
        end=MILLIS,
        currency="string",
        program=record("Program", kind="string", committed_kwh="long", penalty_per_kwh=decimal(2)),
        baseline={"type": "map", "values": "string"},
        estimator=record("Estimator", method="string", **optional(samples="int")),
        participants=array(participant),
        grace_seconds="int",
        terms=record("Terms", **optional(min_coverage="double", timezone="string")),
    )
    return record("Event", type="string", event_id="string", **fields)
