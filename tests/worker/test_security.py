"""Every Kafka client logs in as the broker demands, and no secret reaches a log."""

import asyncio
import json
import os
import subprocess
from base64 import b64encode
from concurrent.futures import ThreadPoolExecutor
from contextlib import chdir
from urllib.parse import quote, urlsplit

import pytest
from aiokafka.errors import KafkaConnectionError
from click.testing import CliRunner
from confluent_kafka.admin import AdminClient

from fairshed.broker.protocol import ViewRequest
from fairshed.broker.session import AIOKafkaConnection, Session
from fairshed.broker.settings import BrokerSettings
from fairshed.cli import main
from fairshed.demo.traffic import GeneratedEvent
from tests.support.secure_kafka import KEY_PASSWORD, PASSWORD, USER, grant, make_certificates, secure_kafka
from tests.support.token_endpoint import CLIENT_ID, CLIENT_SECRET, TokenEndpoint
from tests.support.topics import read_json, send
from tests.support.waiting import free_port
from tests.support.worker import FAIRSHED, Worker, environment

TOKEN = "http-s3cret-for-the-api"
DATABASE_PASSWORD = "sql/s3cret@100%"
WRONG = "wrong-s3cret"
ALL_LOGS = {"log_level": "debug", "log_format": "json"}
GIVES_UP = {"startup_timeout_seconds": 0, "http_port": 0}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("secrets")
    make_certificates(folder)
    secrets = {"password": PASSWORD, "key-password": KEY_PASSWORD, "token": TOKEN, "client": CLIENT_SECRET}
    for name, secret in secrets.items():
        (folder / name).write_text(f"{secret}\n", encoding="utf-8")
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
        "oauth": {
            "broker": kafka.addresses["LOGIN"],
            "security_protocol": "SASL_SSL",
            "sasl_mechanism": "oauthbearer",
            "sasl_oauth_client_id": CLIENT_ID,
            "sasl_oauth_client_secret_file": files / "client",
            "sasl_oauth_scope": "kafka settle",
            "sasl_oauth_extensions": "logicalCluster=lkc-1,identityPoolId=pool-1",
            "sasl_oauth_ca_file": files / "ca.pem",
            **tls,
        },
        "scram-256 without TLS": {
            "broker": kafka.addresses["BARELOGIN"],
            "security_protocol": "SASL_PLAINTEXT",
            "sasl_mechanism": "SCRAM-SHA-256",
            "sasl_username": USER,
            "sasl_password": PASSWORD,
        },
    }


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")


def fairshed(*arguments, cwd, **settings):
    """The exit code, and all that the command printed."""
    argv, env = [*FAIRSHED, *arguments], environment(**settings)
    done = subprocess.run(argv, env=env, cwd=cwd, capture_output=True, text=True, timeout=200)
    return done.returncode, done.stdout + done.stderr


def failing(command, *arguments, cwd, **settings):
    """Likewise, without the imports of a new process, which would take most of the time."""
    if command == "worker":
        with Worker(cwd, **settings) as worker:
            return worker.wait(), worker.log()
    runner = CliRunner(env=dict.fromkeys(os.environ) | environment(**settings), catch_exceptions=False)
    with chdir(cwd):
        result = runner.invoke(main, [command, *arguments])
    return result.exit_code, result.output


def assert_tells_no_secret(text, endpoint=None):
    """Every secret here holds "s3cret", which quoting and escaping leave alone."""
    assert "s3cret" not in text
    assert b64encode(f"\0{USER}\0{PASSWORD}".encode()).decode() not in text
    if endpoint:
        assert b64encode(f"{CLIENT_ID}:".encode()).decode()[:12] not in text
        assert not any(part in text for token in endpoint.issued for part in token.split("."))


def json_lines(log):
    entries = [json.loads(line) for line in log.splitlines()]
    assert all({"time", "level", "logger", "message"} <= entry.keys() for entry in entries)
    return entries


def assert_settles(kafka, topics, event_count=1):
    settlements = read_json(kafka.address, topics.settlements, event_count, timeout_seconds=180)
    payouts = read_json(kafka.address, topics.payouts, 4 * event_count)
    assert [settlement["status"] for settlement in settlements] == ["settled"] * event_count
    assert len(payouts) == 4 * event_count
    assert sum(payout["amount_minor"] for payout in payouts) == sum(one["total_minor"] for one in settlements)


def wait_for_faust(worker, kafka, topics):
    """Events would also settle with Faust's own consumer locked out, so ask the broker whether it came in."""
    admin, group = AdminClient({"bootstrap.servers": kafka.address}), f"{topics.prefix}fairshed-events"
    members = worker.wait_for(
        lambda: admin.describe_consumer_groups([group])[group].result().members, "Faust"
    )
    return [member.member_id for member in members]


@pytest.mark.parametrize("login", ["certificate", "plain", "scram-512", "scram-256 without TLS"])
def test_an_event_settles_through_a_broker_that_demands(login, logins, kafka, files, topics, start_worker):
    grant(kafka, topics.prefix)
    refusals = kafka.log().count("Failed authentication")
    settings = logins[login] | {"topic_prefix": topics.prefix}
    worker = start_worker(**settings, **ALL_LOGS, http_token_file=files / "token")

    exit_code, output = fairshed("publish", "readings.jsonl", "events.jsonl", cwd=files, **settings)

    assert exit_code == 0, output
    assert_settles(kafka, topics)
    wait_for_faust(worker, kafka, topics)
    assert kafka.log().count("Failed authentication") == refusals
    for token in (TOKEN, WRONG):
        assert_tells_no_secret(worker.get("/events", {"Authorization": f"Bearer {token}"}).text)
    assert_tells_no_secret(worker.get("/metrics").text + worker.get("/readyz").text)
    assert worker.terminate() == 0
    assert "Authorization" not in worker.log()
    assert "was not renewed" not in worker.log()
    assert any("is settled" in entry["message"] for entry in json_lines(worker.log()))
    assert_tells_no_secret(worker.log() + output)


def test_a_worker_outlives_its_tokens_and_an_outage_of_their_endpoint(
    logins, kafka, files, topics, start_worker
):
    grant(kafka, topics.prefix)
    with TokenEndpoint(files, lifetime_seconds=5, tls=True) as endpoint:
        settings = logins["oauth"] | {"sasl_oauth_token_url": endpoint.url, "topic_prefix": topics.prefix}
        worker = start_worker(**settings, **ALL_LOGS).wait_ready()
        faust = wait_for_faust(worker, kafka, topics)
        quiet_since = len(worker.log().splitlines())

        with ThreadPoolExecutor() as threads:
            tries = [outlives_a_token(kind, settings, endpoint) for kind in (AIOKafkaConnection, Session)]
            assert list(threads.map(asyncio.run, tries)) == [False, True], "aiokafka's own is cut off"
        exit_code, output = fairshed("publish", "readings.jsonl", "events.jsonl", cwd=files, **settings)

        assert exit_code == 0, output
        assert_settles(kafka, topics)
        assert wait_for_faust(worker, kafka, topics) == faust
        later = json_lines(worker.log())[quiet_since:]
        assert [entry for entry in later if entry["level"] in ("WARNING", "ERROR")] == []

        endpoint.answer = lambda: (503, {"error": "temporarily_unavailable"}, {})
        worker.wait_log("The Kafka token expires in")
        worker.wait_log("No broker answers")
        send(kafka.address, topics.events, [{"type": "resettle", "event_id": "demo", "request_id": "r"}])
        endpoint.answer = None

        assert_settles(kafka, topics, 2)
        assert worker.terminate() == 0
    assert "HTTP 503, temporarily_unavailable" in worker.log()
    assert endpoint.forms[0] == {"grant_type": ["client_credentials"], "scope": ["kafka settle"]}
    assert_tells_no_secret(worker.log() + output, endpoint)


async def outlives_a_token(kind, settings, endpoint):
    """Whether the broker still answers on a connection of this class once its first token has expired."""
    options = BrokerSettings.load(**settings).client_options
    host, port = options.pop("bootstrap_servers")[0].split(":")
    connection = kind(host, int(port), **options)
    await connection.connect()
    try:
        await connection.send(ViewRequest([]))
        await asyncio.sleep(endpoint.lifetime_seconds + 1.2)
        return all(await asyncio.gather(*(connection.send(ViewRequest([])) for _ in range(5))))
    except KafkaConnectionError:
        return False
    finally:
        connection.close()


def test_the_demo_logs_in_too(logins, kafka, topics, tmp_path):
    settings = logins["scram-512"]
    arguments = ["--broker", settings["broker"], "--participants", "4", "--topic-prefix", topics.prefix]
    grant(kafka, topics.prefix)
    exit_code, output = fairshed("demo", *arguments, cwd=tmp_path, **settings)
    assert exit_code == 0, output
    assert_tells_no_secret(output)


WRONG_PASSWORD = {"sasl_password_file": None, "sasl_password": WRONG}
NO_LOGIN = {"sasl_username": None, "sasl_password": None, "sasl_password_file": None}
NO_TLS = {"ssl_ca_file": None, "ssl_cert_file": None, "ssl_key_file": None}
SET = "set FAIRSHED_SECURITY_PROTOCOL="
FAILED_LOGINS = {
    "wrong PLAIN password": ("plain", WRONG_PASSWORD, "Authentication failed"),
    "wrong SCRAM password": ("scram-512", WRONG_PASSWORD, "Authentication failed"),
    "no certificate": ("certificate", {"ssl_cert_file": None, "ssl_key_file": None}, "client certificate"),
    "unknown issuer": ("plain", {"ssl_ca_file": "stranger-ca.pem"}, "certificate verify failed"),
    "another name": ("plain", {"broker": "localhost:{LOGIN}"}, "Hostname mismatch"),
    "plain text to TLS": (
        "certificate",
        NO_TLS | {"security_protocol": None},
        f"the broker speaks TLS, and this client plain text: {SET}SSL",
    ),
    "TLS to plain text": ("certificate", {"broker": "127.0.0.1:{PLAINTEXT}"}, f"plain text, {SET}PLAINTEXT"),
    "wrong client secret": (
        "oauth",
        {"sasl_oauth_client_secret_file": None, "sasl_oauth_client_secret": WRONG},
        "/token gave no token to the client aggregator: HTTP 401, invalid_client",
    ),
    "token for another audience": (
        "oauth",
        {},
        'the broker refused the OAuth token: {"status":"invalid_token"}',
    ),
    "plain login to TLS": ("plain", NO_TLS | {"security_protocol": "SASL_PLAINTEXT"}, f"text: {SET}SASL_SSL"),
    "TLS login to plain text": ("plain", {"broker": "127.0.0.1:{BARELOGIN}"}, f"text, {SET}SASL_PLAINTEXT"),
    "no login": ("plain", NO_LOGIN | {"security_protocol": "SSL"}, f"If it wants a login, {SET}SASL_SSL"),
    "needless login": (
        "scram-256 without TLS",
        {"broker": "127.0.0.1:{PLAINTEXT}"},
        f"login: {SET}PLAINTEXT",
    ),
    "another mechanism": (
        "oauth",
        NO_TLS | {"broker": "127.0.0.1:{BARELOGIN}", "security_protocol": "SASL_PLAINTEXT"},
        "FAIRSHED_SASL_MECHANISM is OAUTHBEARER, and the broker takes only ",
    ),
    "unknown token issuer": ("oauth", {"sasl_oauth_ca_file": None}, "/token cannot be reached: [SSL: CERT"),
}


@pytest.mark.parametrize(("login", "change", "cause"), FAILED_LOGINS.values(), ids=FAILED_LOGINS)
def test_a_failed_login_ends_with_its_cause_and_no_secret(login, change, cause, logins, kafka, files):
    settings = logins[login] | change | GIVES_UP | ALL_LOGS
    ports = {listener: address.partition(":")[2] for listener, address in kafka.addresses.items()}
    settings["broker"] = settings["broker"].format(**ports)
    with TokenEndpoint(files, audience="another", tls=True) as endpoint:
        if login == "oauth":
            settings["sasl_oauth_token_url"] = endpoint.url

        worker_code, log = failing("worker", cwd=files, **settings)
        publish_code, output = failing("publish", "events.jsonl", cwd=files, **settings)

    assert (worker_code, publish_code) == (3, 3)
    assert_tells_no_secret(log + output, endpoint)
    assert any(cause in entry["message"] for entry in json_lines(log))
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
def test_a_database_that_cannot_be_used_is_named_without_its_password(url, tmp_path):
    closed = f"127.0.0.1:{free_port()}"
    settings = {"database_url": url.replace("CLOSED", closed), "broker": closed}

    worker_code, log = failing("worker", cwd=tmp_path, **settings, **GIVES_UP, log_level="debug")
    verify_code, output = failing("verify", "e1", cwd=tmp_path, **settings)

    assert {worker_code, verify_code} <= {2, 3}
    assert "Traceback" not in log + output
    assert_tells_no_secret(log + output)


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
    settings = {"broker": f"127.0.0.1:{free_port()}"} | GIVES_UP | settings
    exit_code, output = failing("worker", cwd=files, **settings)
    assert exit_code == 2
    assert named in output
    assert_tells_no_secret(output)
