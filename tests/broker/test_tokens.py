"""Getting OAuth tokens, and the settings for it. tests/worker/test_security.py takes them to a broker."""

import asyncio
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from fairshed.broker import tokens
from fairshed.broker.session import Session
from fairshed.broker.settings import BrokerSettings, SettingsError
from fairshed.broker.tokens import NoToken
from tests.support.token_endpoint import CLIENT_ID, CLIENT_SECRET, TokenEndpoint, make_signing_key
from tests.support.waiting import free_port, wait_until


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("issuer")
    make_signing_key(folder)
    return folder


@pytest.fixture
def endpoint(folder):
    with TokenEndpoint(folder, lifetime_seconds=1000) as endpoint:
        yield endpoint


class Clock:
    skipped_seconds = 0

    def monotonic(self):
        return time.monotonic() + self.skipped_seconds


@pytest.fixture
def clock(monkeypatch):
    monkeypatch.setattr(tokens, "time", Clock())
    return tokens.time


def settings(url, **changes):
    login = {"sasl_oauth_client_id": CLIENT_ID, "sasl_oauth_client_secret": CLIENT_SECRET}
    oauth = {"security_protocol": "SASL_SSL", "sasl_mechanism": "OAUTHBEARER", "sasl_oauth_token_url": url}
    return BrokerSettings.load(**oauth | login | changes)


def token_of(source):
    return asyncio.run(source.token())


def test_all_threads_share_a_token_until_half_its_life_is_over(endpoint, clock):
    source = settings(endpoint.url).tokens
    with ThreadPoolExecutor(8) as threads:
        assert set(threads.map(token_of, [source] * 8)) == set(endpoint.issued)
    clock.skipped_seconds = 450
    assert [token_of(source)] == endpoint.issued
    clock.skipped_seconds = 501
    wait_until(lambda: token_of(source) == endpoint.issued[-1] != endpoint.issued[0], "a new token")
    assert endpoint.forms == [{"grant_type": ["client_credentials"]}] * 2


def test_the_old_token_bridges_an_outage_until_it_expires(endpoint, clock, caplog):
    source = settings(endpoint.url).tokens
    first = token_of(source)
    endpoint.answer, clock.skipped_seconds = lambda: (502, b"<html>", {}), 900
    wait_until(lambda: token_of(source) == first and "HTTP 502" in caplog.text, "a warning")
    assert {token_of(source) for _ in range(20)} == {first}
    assert len(endpoint.forms) < 5
    clock.skipped_seconds = 1001
    with pytest.raises(NoToken, match="HTTP 502"):
        token_of(source)
    endpoint.answer, clock.skipped_seconds = None, 1004
    assert token_of(source) == endpoint.issued[1]


def test_a_silent_endpoint_delays_no_login_with_a_good_token_and_is_named_without_one(endpoint, clock):
    source, released = settings(endpoint.url).tokens, threading.Event()
    first = token_of(source)

    def stall():
        clock.skipped_seconds += tokens.ANSWER_SECONDS + 0.1
        released.wait()

    endpoint.answer, clock.skipped_seconds = stall, 900
    assert token_of(source) == first
    clock.skipped_seconds = 1001
    with pytest.raises(NoToken, match="/token did not answer within 8 s"):
        token_of(source)
    released.set()


def test_a_token_that_the_broker_refuses_is_replaced_but_not_at_every_try(endpoint, clock):
    source = settings(endpoint.url).tokens
    first = token_of(source)
    source.note_refused(first)
    assert token_of(source) == first
    clock.skipped_seconds = 31
    wait_until(lambda: token_of(source) != first, "a new token")


@pytest.mark.parametrize("expiry", [{}, {"expires_in": "3599"}, {"expires_in": 0}, {"expires_in": 1e-9}])
def test_a_token_is_used_whatever_is_said_of_its_life(endpoint, expiry):
    endpoint.answer = lambda: (200, {"access_token": "opaque"} | expiry, {})
    assert (token_of(settings(endpoint.url).tokens), len(endpoint.forms)) == ("opaque", 1)


@pytest.mark.parametrize(
    ("status", "body", "cause"),
    [
        (
            400,
            {"error": "invalid_scope", "error_description": "no\nsuch"},
            "HTTP 400, invalid_scope, no such",
        ),
        (400, {"error": "x" * 290 + CLIENT_SECRET}, "HTTP 400, xxx"),
        (302, b"", "HTTP 302"),
        (200, b"<html>s3cret", "without a valid JSON object"),
        (200, {"id_token": "s3cret"}, "without a valid access_token"),
        (200, {"access_token": "s3cret\x01auth=x"}, "without a valid access_token"),
        (200, {"access_token": "s3cret", "expires_in": "soon"}, "without a valid expires_in"),
        (200, {"access_token": "s3cret" * 200_000}, "more than 1000000 bytes"),
    ],
)
def test_a_bad_answer_is_named_and_never_followed(endpoint, status, body, cause):
    endpoint.answer = lambda: (status, body, {"Location": endpoint.url})
    with pytest.raises(NoToken, match=f"^the token endpoint {endpoint.url} .*{cause}") as raised:
        token_of(settings(f"{endpoint.url}?key=s3cret").tokens)
    assert "s3cret" not in str(raised.value)
    assert len(endpoint.forms) == 1


def test_an_endpoint_that_is_down_is_named():
    url = f"http://127.0.0.1:{free_port()}/token"
    with pytest.raises(NoToken, match=f"{url} cannot be reached: .*Connection refused"):
        token_of(settings(url).tokens)


def test_extensions_go_with_the_token_as_rfc_7628_has_it(endpoint):
    source = settings(endpoint.url, sasl_oauth_extensions="logicalCluster=lkc-1, pool=a=b").tokens

    async def first_message():
        return (
            await Session("127.0.0.1", 0, sasl_oauth_token_provider=source).authenticator_oauth().step(None)
        )

    message, _ = asyncio.run(first_message())
    assert message.decode() == f"n,,\1auth=Bearer {endpoint.issued[0]}\1logicalCluster=lkc-1\1pool=a=b\1\1"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sasl_oauth_client_secret": None}, "OAUTHBEARER needs FAIRSHED_SASL_OAUTH_CLIENT_SECRET"),
        ({"sasl_password": "s3cret"}, "OAUTHBEARER does not use FAIRSHED_SASL_PASSWORD"),
        ({"sasl_mechanism": None}, "MECHANISM=PLAIN does not use FAIRSHED_SASL_OAUTH_TOKEN_URL"),
        ({"security_protocol": "SSL"}, "needs FAIRSHED_SECURITY_PROTOCOL=SASL_SSL"),
        ({"sasl_oauth_token_url": "127.0.0.1/token"}, "TOKEN_URL: must be an https://"),
        ({"sasl_oauth_token_url": "https://me:s3cret@127.0.0.1/"}, "TOKEN_URL: .* no login in it"),
        ({"sasl_oauth_token_url": "https://127.0.0.1:s3cret/"}, "TOKEN_URL: must be"),
        ({"sasl_oauth_extensions": "logical_cluster=1"}, "EXTENSIONS: must be name=value"),
        ({"sasl_oauth_extensions": "a=1,auth=s3cret"}, "EXTENSIONS: must be name=value"),
        ({"sasl_oauth_extensions": "a=1\1b=2"}, "EXTENSIONS: must be name=value"),
        ({"sasl_oauth_ca_file": "absent.pem"}, "FAIRSHED_SASL_OAUTH_CA_FILE: cannot load absent.pem"),
    ],
)
def test_a_bad_setting_is_named(changes, message):
    with pytest.raises(SettingsError, match=message) as raised:
        settings("https://127.0.0.1/token", **changes)
    assert "s3cret" not in str(raised.value)
