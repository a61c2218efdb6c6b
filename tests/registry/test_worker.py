"""Workers on Apache Kafka and Apicurio Registry, with records from the serializers that producers use."""

import json
import re
import sqlite3
import subprocess
import sys
from base64 import b64decode
from contextlib import closing
from datetime import datetime, timedelta
from decimal import Decimal

import pytest
from confluent_kafka.schema_registry import Schema, SchemaReference, SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroDeserializer, AvroSerializer
from confluent_kafka.schema_registry.json_schema import JSONSerializer
from confluent_kafka.serialization import MessageField, SerializationContext

from fairshed.broker.settings import SettingsError
from fairshed.messages import Reason
from fairshed.registry.client import Registry
from fairshed.registry.errors import RegistryUnavailable, Trouble
from fairshed.worker.settings import Settings
from tests import talmud
from tests.messages.test_envelopes import cloud_event, connect, encoded
from tests.messages.test_envelopes import decimal as connect_decimal
from tests.registry.schemas import (
    PARTICIPANT,
    START,
    START_MS,
    TABLE_ROW,
    event_schema,
    reading_schema,
    record,
)
from tests.support.registry import LOGIN, PASSWORD, USER, Front, LocalRegistry
from tests.support.secure_kafka import make_certificates
from tests.support.topics import read, read_json, send
from tests.support.waiting import free_port
from tests.support.worker import environment
from tests.talmud import PAID_AFTER_CORRECTION_MINOR, PAID_MINOR, amounts

JSON_SCHEMA = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "Message", "type": "object"}


@pytest.fixture(scope="module")
def registry(local_kafka):  # which says so where there is no Java
    with LocalRegistry() as running:
        yield running


@pytest.fixture(scope="module")
def client(registry):
    return SchemaRegistryClient({"url": registry.url})


@pytest.fixture(scope="module")
def certificates(tmp_path_factory):
    make_certificates(folder := tmp_path_factory.mktemp("certificates"))
    return folder


@pytest.fixture
def front(registry, certificates):
    with Front(registry, certificates) as running:
        yield running


def context_of(topic):
    return SerializationContext(topic, MessageField.VALUE)


def serialized(client, subject, schema, message, kind=AvroSerializer):
    schema = schema if isinstance(schema, Schema) else json.dumps(schema)
    strategy = {"subject.name.strategy": lambda *_: subject}
    return kind(schema_registry_client=client, schema_str=schema, conf=strategy)(message, context_of("any"))


def as_json(client, record):
    """As confluent-kafka's own deserializer reads it."""
    if record.value[0]:
        return record.json()
    strategy = {"subject.name.strategy": lambda *_: None}
    return AvroDeserializer(client, conf=strategy)(record.value, context_of("any"))


def readings_in_every_format(client):
    """Six ten-minute readings for each meter, which add up to the hour's."""
    for name, kwh in talmud.METERED_KWH.items():

        def part(number, energy, name=name):
            start = START + timedelta(minutes=10 * number)
            return {"meter_id": name, "start": start, "interval_minutes": 10, "kwh": energy}

        def in_json(fields):
            return fields | {"start": fields["start"].isoformat()}

        yield serialized(client, "readings", reading_schema(), part(0, Decimal("30.125")))
        yield serialized(client, "rows", TABLE_ROW, part(1, Decimal("-0.0001")) | {"id": 1})
        yield serialized(client, "json", JSON_SCHEMA, in_json(part(2, 40.1)), JSONSerializer)
        yield cloud_event(in_json(part(3, 8.5406)))
        lean = part(4, "D3J5") | {"start": START_MS + 2_400_000, "version": None}  # 101.2345
        yield connect(lean, kwh=connect_decimal(4))
        yield encoded(in_json(part(5, kwh - 180)))


def test_every_format_pays_the_same_and_intake_waits_for_the_registry(
    broker, topics, start_worker, client, front, certificates, tmp_path
):
    (tmp_path / "password").write_text(PASSWORD + "\n")
    front.failure = 503, f"upstream is down for Basic {LOGIN}".encode()
    worker = start_worker(
        schema_registry_url=front.url,
        schema_registry_username=USER,
        schema_registry_password_file=tmp_path / "password",
        schema_registry_ca_file=certificates / "ca.pem",
        log_level="debug",
    ).wait_ready()

    client.register_schema("participant", Schema(json.dumps(PARTICIPANT), "AVRO"))
    references = [SchemaReference("Participant", "participant", 1)]
    events = Schema(json.dumps(event_schema("Participant")), "AVRO", references)
    opening = talmud.opening(start=START, end=START + timedelta(hours=1))
    opening["program"] |= {"penalty_per_kwh": Decimal("1.00")}
    opening["participants"] = [one | {"pledged_kwh": Decimal(300)} for one in opening["participants"]]
    good = list(readings_in_every_format(client))
    protobuf = client.register_schema("proto", Schema('syntax = "proto3"; message M {}', "PROTOBUF"))
    bad = {
        b"\0\0\1\0\0abc": (Reason.UNKNOWN_SCHEMA, "no schema with the id 65536"),
        b"\0\xff\xff\xff\xffabc": (Reason.UNKNOWN_SCHEMA, "no schema with the id 4294967295"),
        b"\0" + protobuf.to_bytes(4) + b"\0": (Reason.UNSUPPORTED_SCHEMA, "is PROTOBUF"),
        good[0][:5] + b"\x80\x80\x80\x80\x20": (Reason.SCHEMA_MISMATCH, "in meter_id, a length"),  # 4 GB
        good[2][:-1]: (Reason.SCHEMA_MISMATCH, "not valid JSON"),
    }
    send(broker, topics.readings, [*bad, *good])
    send(broker, topics.events, [serialized(client, "events", events, talmud.close()), *bad], partition=0)

    for part in ("readings", "events"):
        waits = re.compile(rf"The {part} part waits for schema \d+, since the Schema Registry answers 503")
        worker.wait_for(
            lambda waits=waits: waits.search(worker.log()), f"the {part} part to say why it waits"
        )
    front.failure = "hang up"
    unreachable = 'fairshed_schema_registry_failures_total{reason="unreachable"}'
    worker.wait_for(lambda: worker.metrics()[unreachable], "a failure of another kind")
    metrics = worker.metrics()
    assert metrics['fairshed_schema_registry_failures_total{reason="failed"}'] >= 2
    assert metrics[f'fairshed_consumer_lag_records{{topic="{topics.events}"}}'] == 1 + len(bad)
    assert (read(broker, topics.dead_letters), worker.is_ready()) == ([], True)

    front.failure = None
    letters = read_json(broker, topics.dead_letters, 2 * len(bad))
    for letter in letters:
        reason, words = bad[b64decode(letter["value_base64"])]
        assert (letter["reason"], words in letter["detail"]) == (reason, True), letter
    # The close has come early, and is read again when this open, of another schema, wakes it.
    whole = serialized(client, "whole-events", event_schema(PARTICIPANT), opening)
    send(broker, topics.events, [whole], partition=0)
    assert amounts(read_json(broker, topics.payouts, 3)) == PAID_MINOR
    assert len(read(broker, topics.dead_letters)) == 2 * len(bad)
    assert worker.metrics()["fairshed_readings_total"] == len(good)
    assert [secret for secret in (PASSWORD, LOGIN, "Traceback") if secret in worker.log()] == []


def test_a_database_is_restored_from_topics_that_changed_to_avro_half_way(
    broker, topics, start_worker, registry, client, tmp_path
):
    def published(topic, count):
        return [as_json(client, one) for one in read(broker, topic, count)]

    def stored(name):
        with closing(sqlite3.connect(tmp_path / name)) as database:
            tables = ("payouts", "outcomes")
            return [sorted(database.execute(f"SELECT message FROM {table}")) for table in tables]

    first = start_worker().wait_ready()
    send(broker, topics.readings, talmud.readings())
    send(broker, topics.events, [talmud.opening(), talmud.close()])
    read(broker, topics.settlements, 1)
    assert first.terminate() == 0

    avro = {"schema_registry_url": registry.url, "output_format": "avro"}
    second = start_worker(**avro).wait_ready()
    send(broker, topics.readings, [talmud.correction()])
    send(broker, topics.events, [talmud.resettle("held", participant_count=9), talmud.resettle("true-up")])
    assert [(one["status"], one["revision"]) for one in published(topics.settlements, 3)] == [
        ("settled", 1),
        ("held", None),
        ("settled", 2),
    ]
    payouts = published(topics.payouts, 6)
    assert sorted(one.value[0] for one in read(broker, topics.payouts)) == [0] * 3 + [ord("{")] * 3
    assert amounts(payouts, 2) == PAID_AFTER_CORRECTION_MINOR
    served = {
        one["participant_id"]: one
        for one in map(json.loads, (text for (text,) in stored("fairshed.db")[0]))
        if one["revision"] == 2
    }
    for payout in (one for one in payouts if one["revision"] == 2):
        plain = served[payout["participant_id"]]
        assert payout == plain | {
            name: datetime.fromisoformat(plain[name]) for name in ("event_start", "event_end")
        }
    assert second.terminate() == 0

    third = start_worker(database_url=f"sqlite:///{tmp_path / 'new.db'}", **avro)
    third.wait_log("2 of its revisions come from Kafka", 120)
    assert stored("new.db") == stored("fairshed.db")
    send(broker, topics.events, [talmud.cancel()])
    payouts = published(topics.payouts, 9)
    assert (len(payouts), sum(one["adjustment_minor"] for one in payouts)) == (9, 0)
    assert "DATA LOST" not in third.log()


@pytest.mark.parametrize(
    ("failure", "trouble"),
    [
        ((500, b'{"error_code": 50001, "message": "Error in the backend data store"}'), Trouble.FAILED),
        ((429, b""), Trouble.FAILED),
        ((404, b"<html>no such page</html>"), Trouble.FAILED),
        ((200, b"<html>please log in</html>"), Trouble.FAILED),
        ((200, b"{}"), Trouble.FAILED),
        ((403, b'{"error_code": 40301, "message": "User is denied operation"}'), Trouble.DENIED),
        ("hang up", Trouble.UNREACHABLE),
    ],
    ids=str,
)
def test_no_failure_of_the_registry_passes_for_an_answer(client, front, certificates, failure, trouble):
    schema_id = client.register_schema("readings", Schema(json.dumps(reading_schema()), "AVRO"))
    ours = Registry(front.url, f"{USER}:{PASSWORD}", certificates / "ca.pem")
    front.failure = failure
    with pytest.raises(RegistryUnavailable) as raised:
        ours.reader(schema_id)
    assert raised.value.trouble is trouble
    front.failure = None
    value = serialized(client, "readings", reading_schema(), talmud.reading("m", Decimal(1), start=START))
    assert ours.reader(schema_id).fields(value)["meter_id"] == "m"


def test_a_wrong_login_authority_path_or_port_is_no_unknown_schema(registry, front, certificates):
    login, closed = f"{USER}:{PASSWORD}", f"http://127.0.0.1:{free_port()}"
    for ours, words in [
        (Registry(front.url, f"{USER}:wrong", certificates / "ca.pem"), "401: check FAIRSHED_SCHEMA_REG"),
        (Registry(front.url, login, certificates / "stranger-ca.pem"), "CERTIFICATE_VERIFY_FAILED"),
        (Registry(f"{registry.url}/wrong"), "answers 404"),
        (Registry(closed), "cannot be reached"),
    ]:
        with pytest.raises(RegistryUnavailable, match=words):
            ours.reader(99_999)
    assert Registry(f"{closed},{registry.url}").reader(99_999).reason is Reason.UNKNOWN_SCHEMA


def test_a_schema_that_encrypts_or_refers_to_itself_is_not_read(front, certificates):
    ours = Registry(front.url, f"{USER}:{PASSWORD}", certificates / "ca.pem")
    rules = {"domainRules": [{"name": "pii", "kind": "TRANSFORM", "type": "ENCRYPT", "mode": "WRITEREAD"}]}
    front.failure = 200, encoded({"schema": json.dumps(record("R", meter_id="string")), "ruleSet": rules})
    assert "encrypts" in ours.reader(1).detail
    references = [{"name": "R", "subject": "itself", "version": 1}]
    front.failure = 200, encoded({"schema": '"R"', "references": references})
    assert ours.reader(2).reason is Reason.UNSUPPORTED_SCHEMA


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"output_format": "avro"}, "avro needs FAIRSHED_SCHEMA_REGISTRY_URL"),
        ({"schema_registry_url": "https://user:s3cret@127.0.0.1"}, "with no login in it"),
        ({"schema_registry_url": "127.0.0.1:8081"}, "must be an https:// or http:// URL"),
        ({"schema_registry_url": "http://127.0.0.1", "schema_registry_password": "s3cret"}, "go together"),
        ({"schema_registry_url": "http://127.0.0.1", "schema_registry_ca_file": "ca.pem"}, "needs an https"),
    ],
)
def test_a_bad_setting_is_named_without_its_value(settings, words):
    with pytest.raises(SettingsError, match=words) as raised:
        Settings.load(**settings)
    assert "s3cret" not in str(raised.value)


def test_a_worker_without_the_extra_says_what_to_install(tmp_path):
    without = "import sys; sys.modules['confluent_kafka'] = sys.modules['fastavro'] = None"
    script = f"{without}; from fairshed.cli import main; main(['worker'])"
    nowhere = f"127.0.0.1:{free_port()}"
    env = environment(broker=nowhere, schema_registry_url=f"http://{nowhere}")
    done = subprocess.run(
        [sys.executable, "-c", script], env=env, cwd=tmp_path, capture_output=True, text=True
    )
    assert (done.returncode, "pip install 'fairshed[registry]'" in done.stderr) == (2, True), done.stderr
