"""Bad requests, the token, and a database that is away."""

import asyncio
import socket
import threading
from base64 import b64encode, urlsafe_b64encode
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from sqlalchemy import text

from fairshed.api import app, gate, health, reader, views
from fairshed.api.errors import Code, RequestError
from fairshed.api.responses import StaleReason
from fairshed.broker.settings import SettingsError
from fairshed.store import offsets
from fairshed.worker.settings import Settings
from tests import talmud
from tests.api.client import OPENAPI, OPENAPI_PATH, served
from tests.store.books import Books

TOKEN = "s3cret-Token"
JULY = "from=2026-07-01T00:00:00Z&to=2026-08-01T00:00:00Z"
OPEN_ROUTES = {"/healthz", "/readyz", "/metrics"}


@pytest.fixture(scope="module")
def books(tmp_path_factory):
    opened = Books(f"sqlite:///{tmp_path_factory.mktemp('http') / 'fairshed.db'}")
    opened.send(talmud.opening())
    with closing(opened.database):
        yield opened


@pytest.fixture(scope="module")
def api(books):
    with served(books) as client:
        yield client


@pytest.fixture(scope="module")
def guarded(books):
    with served(books, http_token=TOKEN) as client:
        yield client


def test_the_openapi_file_is_what_the_models_generate_and_what_is_served(api):
    assert OPENAPI_PATH.read_text(encoding="utf-8") == app.openapi_text(), "run `make schemas`"
    assert api.json("/openapi.json") == OPENAPI


def test_the_docs_name_every_route_parameter_and_error():
    page = (OPENAPI_PATH.parents[1] / "docs" / "http.md").read_text(encoding="utf-8")
    operations = [item["get"] for item in OPENAPI["paths"].values()]
    asked = {one["name"] for each in operations for one in each.get("parameters", []) if one["in"] == "query"}
    assert [
        name for name in [*OPENAPI["paths"], *asked, *Code, *StaleReason] if f"`{name}`" not in page
    ] == []


@pytest.mark.parametrize(
    ("target", "named"),
    [
        ("/events?limit=0", "limit"),
        ("/events?limit=1001", "1000"),
        ("/events?limit=many", "limit"),
        ("/events?limit=" + "9" * 5000, "limit"),
        ("/events?limit=1&limit=2", "more than once"),
        ("/events?state=paid", "'settled'"),
        ("/events/e1?running=perhaps", "running"),
        ("/events/e1/payouts?revison=1", "revison: is unknown"),
        ("/events/e1/payouts?revision=0", "revision"),
        ("/events/e1/payouts?revision=99999999999999999999", "revision"),
        ("/events/e1/statement?participant=a%00", "participant"),
        ("/events/e1/statement?participant=", "participant"),
        ("/?preview=true", "only with `event`"),
        ("/?event=e1&state=held", "only without"),
        ("/events/e1/preview?limit=1001", "1000"),
        ("/?view=totals&event=e1", "neither"),
        ("/?view=totals&meter=m", "only with `view=readings`"),
        ("/?from=2026-07-01T00:00:00Z", "only with totals and readings"),
        ("/totals?to=2026-07-01T00:00:00Z", "from: Field required"),
        ("/totals?from=2026-07-01&to=2026-08-01T00:00:00Z", "from: needs an offset"),
        ("/totals?from=2026-08-01T00:00:00Z&to=2026-07-01T00:00:00Z", "to: must not come before"),
        (f"/totals?{JULY}&format=xlsx", "'csv'"),
        (f"/totals?{JULY}&start=2026-07-01T00:00:00Z", "start: is unknown"),
        ("/meters/m/readings?from=2026-07-01T00:00:00Z&to=soon", "to: must be"),
        (f"/meters/m/readings?{JULY}&limit=1001", "1000"),
        (f"/meters/a%00b/readings?{JULY}", "control characters"),
        ("/events/a%00b", "control characters"),
        ("/events/a%0Ab/payouts", "control characters"),
        ("/events/%FF", "UTF-8"),
        ("/participants/%ED%A0%80/payouts", "UTF-8"),
        ("/events/" + "x" * 201, "200 characters"),
    ],
    ids=lambda value: value[:50],
)
def test_a_bad_parameter_is_named(api, target, named):
    response = api.send(target)
    assert (response.status, response.json()["error"]) == (400, "bad_parameter")
    assert named in response.json()["detail"]


@pytest.mark.parametrize(
    "content", [b"[", b"[1]", b'[1,"a\\u0000"]', b'[1,"\\ud800"]', b'[1e30,"a"]', b"\xff"]
)
def test_a_damaged_cursor_is_refused(api, content):
    assert api.error("/events", cursor=urlsafe_b64encode(b"events " + content).decode()) == (
        400,
        "bad_cursor",
    )


@pytest.mark.parametrize("cursor", ["", "x", "é", "None"])
def test_a_made_up_cursor_is_refused(api, cursor):
    assert api.error("/events", cursor=cursor) == (400, "bad_cursor")


@pytest.mark.parametrize("method", ["POST", "PUT", "PATCH", "DELETE"])
def test_the_routes_are_read_only(api, method):
    response = api.send("/events/e1", method)
    assert (response.status, response.json()["error"]) == (405, "method_not_allowed")
    assert response.headers["Allow"] == "GET, HEAD"


def test_no_answer_may_be_stored_by_a_proxy_or_taken_for_html(api):
    for response in (api.send("/events"), api.send("/events", "HEAD"), api.send("/events/%3Cb%3E")):
        assert response.headers.get_content_type() == "application/json"
        assert response.headers["Cache-Control"] == "no-store"
        assert response.headers["X-Content-Type-Options"] == "nosniff"


def exchange(api, request):
    """The answer's bytes, for a request that `http.client` would not send or an answer that it would mend."""
    with socket.create_connection(("127.0.0.1", api.port), timeout=60) as connection:
        connection.sendall(request + b"\r\nHost: test\r\nConnection: close\r\n\r\n")
        return connection.makefile("rb").read()


def test_head_gives_the_length_and_no_body(api):
    head, _, body = exchange(api, b"HEAD /events HTTP/1.1").partition(b"\r\n\r\n")
    assert f"content-length: {len(api.send('/events').text)}\r\n".encode() in head
    assert body == b""


@pytest.mark.parametrize(
    "request_head",
    [
        b"not http",
        b"GET /events?cursor=" + b"x" * gate.MAX_FIELD_BYTES + b" HTTP/1.1",
        b"GET /events HTTP/1.1\r\nCookie: x" + b"x" * gate.MAX_FIELD_BYTES,
        b"GET /events HTTP/1.1" + b"\r\nA: b" * gate.MAX_HEADERS,
    ],
    ids=["not HTTP", "a long target", "a long header", "many headers"],
)
def test_a_request_that_is_broken_or_too_large_is_refused_in_plain_text(api, request_head):
    answer = exchange(api, request_head)
    assert answer.startswith(b"HTTP/1.1 400 ")
    assert b"content-type: text/plain" in answer


def test_a_target_may_have_the_longest_length_or_be_a_whole_url(api):
    assert api.send("/healthz?".ljust(gate.MAX_FIELD_BYTES, "x")).status == 200
    assert api.send(f"http://127.0.0.1:{api.port}/events/e1?running=false").json()["event_id"] == "e1"


def test_a_silent_database_makes_the_worker_unready(api, monkeypatch):
    released = threading.Event()
    assert api.get("/readyz").json()["database"] is True
    monkeypatch.setattr(health, "_DATABASE_SILENCE_SECONDS", 0.05)
    monkeypatch.setattr(offsets, "stored", lambda _: released.wait(60))
    response = api.get("/readyz")
    released.set()
    assert (response.status, response.json()["database"]) == (503, False)


def test_a_request_that_outlasts_the_stop_is_told_to_try_again(books, monkeypatch, caplog):
    started, released = threading.Event(), threading.Event()
    monkeypatch.setattr(views, "event_page", lambda *_: started.set() or released.wait(60))
    with ThreadPoolExecutor() as pool:
        with served(books) as api:
            asked = pool.submit(api.error, "/events")
            assert started.wait(60)
        released.set()
        assert asked.result() == (503, "busy")
    assert "Traceback" not in caplog.text


def test_all_but_health_and_metrics_need_the_token(guarded):
    routes = {*OPENAPI["paths"], "/elsewhere", "/metrics/../events"}
    assert {route for route in routes if guarded.send(route.format(id="e1")).status != 401} == OPEN_ROUTES
    assert guarded.send("/events", "HEAD").status == 401


@pytest.mark.parametrize(
    "header",
    ["", TOKEN, "Bearer", f"Basic {TOKEN}", f"Bearer {TOKEN[:-1]}", f"Bearer {TOKEN.lower()}", "Bearer \xff"],
)
def test_nothing_but_the_token_passes(guarded, header):
    response = guarded.send("/events", headers={"Authorization": header})
    assert (response.status, response.json()["error"]) == (401, "unauthorized")
    assert response.headers["WWW-Authenticate"].startswith("Bearer")


@pytest.mark.parametrize("scheme", ["Bearer", "bearer"])
def test_the_token_passes(guarded, scheme):
    response = guarded.send("/events", headers={"Authorization": f"{scheme} {TOKEN}"})
    assert [item["event_id"] for item in response.json()["items"]] == ["e1"]


@pytest.mark.parametrize(
    ("credentials", "status"),
    [(f"anyone:{TOKEN}", 200), (f":{TOKEN}", 200), (f"{TOKEN}:", 401), (TOKEN, 401), (f"a:{TOKEN}x", 401)],
)
def test_the_token_passes_as_a_password(guarded, credentials, status):
    header = f"Basic {b64encode(credentials.encode()).decode()}"
    assert guarded.send("/events", headers={"Authorization": header}).status == status


def test_only_a_browser_is_asked_for_a_password(guarded):
    def schemes(accept):
        challenges = guarded.send("/", headers={"Accept": accept}).headers.get_all("WWW-Authenticate")
        return [challenge.split()[0] for challenge in challenges]

    assert (schemes("*/*"), schemes("text/html,*/*;q=0.8")) == (["Bearer"], ["Bearer", "Basic"])


def test_a_blank_token_lets_nobody_in(books):
    with served(books, http_token=" ") as blank:
        assert blank.send("/events", headers={"Authorization": "Bearer "}).status == 401
        assert blank.send("/events", headers={"Authorization": "Basic YTog"}).status == 401  # "a: "


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "192.0.2.1", "fairshed.example"])
def test_a_host_off_loopback_needs_a_token_or_a_waiver(host):
    """Only the settings are checked: nothing listens or connects."""
    for token in (None, ""):
        with pytest.raises(SettingsError, match="FAIRSHED_HTTP_TOKEN"):
            Settings(http_host=host, http_token=token).require_safe_http()
    Settings(http_host=host, http_token=TOKEN).require_safe_http()
    Settings(http_host=host, http_allow_anonymous=True).require_safe_http()


def test_a_database_that_is_away_gives_503_until_it_is_back(postgres, postgres_url):
    books = Books(postgres_url)
    books.send(talmud.opening())
    backup = postgres.backup(postgres_url)
    with closing(books.database), served(books) as api:
        postgres.drop_database(postgres_url)
        for route in (
            path for path in OPENAPI["paths"] if path.startswith(("/events", "/participants", "/dead"))
        ):
            response = api.get(route)
            assert (response.status, response.headers["Retry-After"]) == (503, "5")
            assert response.json() == {
                "error": "database_unavailable",
                "detail": "the database cannot be reached",
            }
        for target in (f"/totals?{JULY}", f"/totals?{JULY}&format=csv", f"/meters/m/readings?{JULY}"):
            assert api.send(target).json()["error"] == "database_unavailable"
        postgres.restore(backup, postgres_url)
        assert len(api.json("/events")["items"]) == 1
    postgres.drop_database(backup)


def test_a_fault_is_logged_and_not_shown(tmp_path, caplog):
    books = Books(f"sqlite:///{tmp_path / 'fairshed.db'}")
    books.send(talmud.opening())
    books.write(lambda connection: connection.execute(text("UPDATE events SET terms = 'damaged'")))
    with closing(books.database), served(books) as api:
        response = api.get("/events")
    assert (response.status, response.json()["error"]) == (500, "internal_error")
    assert "damaged" in caplog.text
    assert "damaged" not in response.text


def test_reads_that_hang_are_bounded_in_threads_number_and_time(books, monkeypatch):
    monkeypatch.setattr(reader, "READ_TIMEOUT_SECONDS", 1)
    released, started = threading.Event(), []

    def hang(_):
        started.append(1)
        released.wait()

    async def flood():
        with closing(reader.Reader(books.database)) as reads:
            asked = [reads.read(hang) for _ in range(reader.MAX_WAITING_READS + 1)]
            failures = await asyncio.gather(*asked, return_exceptions=True)
            released.set()
            return failures, await reads.read(lambda _: "well again")

    failures, later = asyncio.run(flood())
    assert all(isinstance(failure, RequestError) for failure in failures)
    assert [one.code for one in failures] == [Code.DATABASE_UNAVAILABLE] * reader.MAX_WAITING_READS + [
        Code.BUSY
    ]
    assert len(started) <= reader.THREADS
    assert later == "well again"
