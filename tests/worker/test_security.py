"""Every Kafka client logs in as the broker demands, and no secret reaches a log."""

import json
import subprocess
from base64 import b64encode
from urllib.parse import quote, urlsplit

import pytest
from confluent_kafka.admin import AdminClient

from fairshed.demo.traffic import GeneratedEvent
from tests.support.secure_kafka import KEY_PASSWORD, PASSWORD, USER, grant, make_certificates, secure_kafka
from tests.support.topics import read_json
from tests.support.waiting import free_port
from tests.support.worker import FAIRSHED, environment

TOKEN = "http-s3cret-for-the-api"
DATABASE_PASSWORD = "sql/s3cret@100%"
WRONG = "wrong-s3cret"
ALL_LOGS = {"log_level": "debug", "log_format": "json"}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("secrets")
    make_certificates(folder)
    for name, secret in {"password": PASSWORD, "key-password": KEY_PASSWORD, "token": TOKEN}.items():
        (folder / name).write_text(f"{secret}\n")
    event = GeneratedEvent(participants=4, interval_minutes=60)
    for name, messages in {"readings.jsonl": event.readings(), "events.jsonl": event.events()}.items():
        (folder / name).write_text("".join(f"{json.dumps(message)}\n" for message in messages))
    return folder


@pytest.fixture(scope="module")
def kafka(local_kafka, files):
    with secure_kafka(files) as kafka:
        yield kafka


@pytest.fixture(scope="module")
def logins(kafka, files):
    """The settings of each way in. The listener that each names takes no other."""
    tls = {"ssl_ca_file": files / "ca.pem"}
    user = {"sasl_username": USER, "sasl_password_file": files / "password"}
    over_tls = {"broker": kafka.addresses["LOGIN"], "security_protocol": "SASL_SSL", **tls, **user}
    return {
        "certificate": {
            "broker": kafka.addresses["CERTIFICATE"],
            "security_protocol": "SSL",
            "ssl_cert_file": files / "client.pem",
            "ssl_key_file": files / "client.key",
            "ssl_key_password_file": files / "key-password",
            **tls,
        },
        "plain": over_tls | {"sasl_mechanism": "PLAIN"},
        "scram-512": over_tls | {"sasl_mechanism": "SCRAM-SHA-512"},
        "scram-256 without TLS": {
            "broker": kafka.addresses["BARELOGIN"],
            "security_protocol": "SASL_PLAINTEXT",
            "sasl_mechanism": "SCRAM-SHA-256",
            "sasl_username": USER,
            "sasl_password": PASSWORD,
        },
    }


def fairshed(*arguments, cwd, **settings):
    """The exit code, and all that the command printed."""
    done = subprocess.run(
        [*FAIRSHED, *arguments],
        env=environment(**settings),
        cwd=cwd,
        capture_output=True,
        text=True,
        timeout=200,
    )
    return done.returncode, done.stdout + done.stderr


def assert_tells_no_secret(text):
    """Every secret here holds "s3cret", which quoting and escaping leave alone."""
    assert "s3cret" not in text
    assert b64encode(f"\0{USER}\0{PASSWORD}".encode()).decode() not in text


def json_lines(log):
    entries = [json.loads(line) for line in log.splitlines()]
    assert all({"time", "level", "logger", "message"} <= entry.keys() for entry in entries)
    return entries


@pytest.mark.parametrize("login", ["certificate", "plain", "scram-512", "scram-256 without TLS"])
def test_an_event_settles_through_a_broker_that_demands(login, logins, kafka, files, topics, start_worker):
    grant(kafka, topics.prefix)
    refusals = kafka.log().count("Failed authentication")
    settings = logins[login] | {"topic_prefix": topics.prefix}
    worker = start_worker(**settings, **ALL_LOGS, http_token_file=files / "token")

    exit_code, output = fairshed("publish", "readings.jsonl", "events.jsonl", cwd=files, **settings)

    assert exit_code == 0, output
    (settlement,) = read_json(kafka.address, topics.settlements, 1, timeout_seconds=180)
    payouts = read_json(kafka.address, topics.payouts, 4)
    assert sum(payout["amount_minor"] for payout in payouts) == settlement["total_minor"]
    # Events would also settle with Faust's own consumer locked out, so ask the broker whether it came in.
    admin, group = AdminClient({"bootstrap.servers": kafka.address}), f"{topics.prefix}fairshed-events"
    worker.wait_for(lambda: admin.describe_consumer_groups([group])[group].result().members, "Faust to join")
    assert kafka.log().count("Failed authentication") == refusals
    for token in (TOKEN, WRONG):
        assert_tells_no_secret(worker.get("/events", {"Authorization": f"Bearer {token}"}).text)
    assert_tells_no_secret(worker.get("/metrics").text + worker.get("/readyz").text)
    assert worker.terminate() == 0
    assert "Authorization" not in worker.log()
    assert any("is settled" in entry["message"] for entry in json_lines(worker.log()))
    assert_tells_no_secret(worker.log() + output)


def test_the_demo_logs_in_too(logins, kafka, topics, tmp_path):
    settings = logins["scram-512"]
    arguments = ["--broker", settings["broker"], "--participants", "4", "--topic-prefix", topics.prefix]
    grant(kafka, topics.prefix)
    exit_code, output = fairshed("demo", *arguments, cwd=tmp_path, **settings)
    assert exit_code == 0, output
    assert_tells_no_secret(output)


@pytest.mark.parametrize(
    ("login", "change", "cause"),
    [
        ("plain", {"sasl_password_file": None, "sasl_password": WRONG}, "Authentication failed"),
        ("scram-512", {"sasl_password_file": None, "sasl_password": WRONG}, "Authentication failed"),
        ("certificate", {"ssl_cert_file": None, "ssl_key_file": None}, "Kafka at"),
        ("plain", {"ssl_ca_file": "stranger-ca.pem"}, "certificate verify failed"),
        ("plain", {"broker": "localhost:{port}"}, "Hostname mismatch"),
    ],
    ids=["wrong PLAIN password", "wrong SCRAM password", "no certificate", "unknown issuer", "another name"],
)
def test_a_failed_login_ends_with_its_cause_and_no_secret(login, change, cause, logins, files, start_worker):
    settings = logins[login] | change
    settings["broker"] = settings["broker"].format(port=logins[login]["broker"].rpartition(":")[2])
    settings["ssl_ca_file"] = files / settings["ssl_ca_file"]
    worker = start_worker(**settings, **ALL_LOGS, startup_timeout_seconds=0)

    exit_code, output = fairshed("publish", "events.jsonl", cwd=files, **settings)

    assert (worker.wait(), exit_code) == (3, 3)
    assert_tells_no_secret(worker.log() + output)
    assert any(cause in entry["message"] for entry in json_lines(worker.log()))
    assert cause in output


def test_a_database_url_from_a_file_works_and_stays_out_of_the_log(postgres_url, start_worker, tmp_path):
    url = urlsplit(postgres_url)
    password = url.password or quote(DATABASE_PASSWORD, safe="")  # the local server takes any
    place = url.netloc.rpartition("@")[2]
    (tmp_path / "url").write_text(url._replace(netloc=f"{url.username}:{password}@{place}").geturl())

    worker = start_worker(
        database_url=None, database_url_file=tmp_path / "url", log_level="debug"
    ).wait_ready()

    assert worker.terminate() == 0
    assert url.path in worker.log()
    assert f":{password}@" not in worker.log()
    assert_tells_no_secret(worker.log())


@pytest.mark.parametrize(
    "url",
    [
        f"postgresql://fairshed:{quote(DATABASE_PASSWORD, safe='')}@CLOSED/fairshed",
        "postgresql://fairshed@CLOSED/fairshed?password=sql-s3cret",
        "postgresql://fairshed:sql@s3cret@CLOSED/fairshed",
        "postgresql://fairshed:sql-s3cret",
        "postgresql://fairshed:sql-s3cret@CLOSED/fairshed?no_such_option=1",
        "mysql://fairshed:sql-s3cret@CLOSED/fairshed",
        "user=fairshed password=sql-s3cret",
    ],
)
def test_a_database_that_cannot_be_used_is_named_without_its_password(url, start_worker, tmp_path):
    closed = f"127.0.0.1:{free_port()}"
    settings = {"database_url": url.replace("CLOSED", closed), "broker": closed}
    worker = start_worker(**settings, log_level="debug", startup_timeout_seconds=0)

    exit_code, output = fairshed("verify", "e1", cwd=tmp_path, **settings)

    assert {worker.wait(), exit_code} <= {2, 3}
    assert "Traceback" not in worker.log() + output
    assert_tells_no_secret(worker.log() + output)


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"sasl_password": PASSWORD, "sasl_username": USER}, "FAIRSHED_SECURITY_PROTOCOL"),
        ({"sasl_password": PASSWORD, "security_protocol": "SASL"}, "FAIRSHED_SECURITY_PROTOCOL"),
        ({"http_token": TOKEN, "http_token_file": "token"}, "FAIRSHED_HTTP_TOKEN_FILE"),
        ({"broker": f"{USER}:{WRONG}@127.0.0.1:1"}, "FAIRSHED_BROKER"),
        ({"database_url_file": f"postgresql://fairshed:{WRONG}@127.0.0.1/a"}, "FAIRSHED_DATABASE_URL_FILE"),
        (
            {"security_protocol": "SSL", "ssl_cert_file": "client.pem", "ssl_key_file": "client.key"}
            | {"ssl_key_password": WRONG},
            "FAIRSHED_SSL_KEY_PASSWORD",
        ),
    ],
    ids=[
        "unused login",
        "unknown protocol",
        "given twice",
        "login in address",
        "secret for path",
        "wrong key password",
    ],
)
def test_a_bad_setting_is_named_and_no_secret_is_shown(settings, named, files):
    settings = {"broker": f"127.0.0.1:{free_port()}", "startup_timeout_seconds": 0, "http_port": 0} | settings
    exit_code, output = fairshed("worker", cwd=files, **settings)
    assert exit_code == 2
    assert named in output
    assert_tells_no_secret(output)
