"""What a worker answers over HTTP, to good requests and to bad ones."""

import http.client
import json
from contextlib import closing
from typing import NamedTuple

from prometheus_client.parser import text_string_to_metric_families

from tests.release.corrections import without_check_flags

TOKEN = "s3cret-Token"
BEARER = {"Authorization": f"Bearer {TOKEN}"}
HEADERS = ["Content-Type", "Cache-Control", "X-Content-Type-Options", "Allow", "WWW-Authenticate", "Location"]
TARGETS = [
    "/healthz",
    "/readyz?any=thing",
    "/events",
    "/events?limit=2&state=settled",
    "/events/in-grace?running=no",
    "/events/revised/payouts?revision=1&limit=1",
    "/events/revised/statement?revision=1&participant=revised",
    "/participants/revised/payouts",
    "/participants/reversed/payouts?limit=1",
    "/%65vents/r%65vised/p%61youts",
    *["/docs", "/redoc", "/events/", "//events", "/events//payouts", "/events/a/b", "/events%2Frevised"],
    *[
        "/events/nothing",
        "/events/a%2Fpayouts",
        "/events/%252F",
        "/events/%zz",
        "/events/a+b",
        "/events/{id}",
    ],
    *["/events/%FF", "/events/a%00", "/events/a%0A", f"/events/{'x' * 201}", "/participants/nobody/payouts"],
    *["/events?limit=0", "/events?limit=1001", "/events?limit=", "/events?limit", "/events?limit=1&limit=1"],
    *["/events?limit=x&state=paid", "/events?cursor=x", "/events?cursor=", "/events/revised?running=perhaps"],
    *["/events/revised/payouts?revision=3", "/events/revised/payouts?revision=0"],
    *["/events/revised/statement?participant=", "/events/revised/statement?participant=a+b%2B"],
]
# Their words list what is known, which may grow.
TARGETS_WITH_OWN_WORDS = ["/events?limt=1", "/events/revised/statement?limit=1"]


class Answer(NamedTuple):
    status: int
    headers: dict
    body: object


class Answers(NamedTuple):
    by_request: dict
    metrics: set  # of name, type and label


def collect(worker, event_ids):
    targets = [f"/events/{each}{route}" for each in event_ids for route in ("", "/payouts")]
    requests = [("GET", target, f"Bearer {TOKEN}") for target in TARGETS + TARGETS_WITH_OWN_WORDS + targets]
    for target in ("/events", "/events/revised/statement", "/healthz", "/elsewhere"):
        requests += [(method, target, f"bearer {TOKEN}") for method in ("HEAD", "POST", "OPTIONS")]
        requests += [("GET", target, header) for header in ("", "Bearer wrong", f"Basic {TOKEN}")]
    answers = {request: _ask(worker, *request) for request in requests}
    families = text_string_to_metric_families(worker.get("/metrics").text)
    return Answers(answers, {entry for family in families for entry in _series(family)})


def _ask(worker, method, target, authorization):
    with closing(http.client.HTTPConnection("127.0.0.1", worker.port, timeout=120)) as connection:
        connection.request(method, target, headers={"Authorization": authorization})
        response = connection.getresponse()
        body = response.read().decode()
    if body and response.headers.get_content_type() == "application/json":
        body = json.loads(body)
        if target in TARGETS_WITH_OWN_WORDS:
            del body["detail"]
    return Answer(response.status, {name: response.headers[name] for name in HEADERS}, body)


def _series(family):
    yield family.name, family.type
    for sample in family.samples:
        labels = {name: "any" if name == "topic" else value for name, value in sample.labels.items()}
        yield sample.name, *sorted(labels.items())


def changes(released, working, place=""):
    """Where `working` lacks what `released` has. It may have more fields, and has published everything."""
    if isinstance(released, dict) and isinstance(working, dict):
        for name, value in released.items():
            if name != "as_of":
                expected = True if name == "published" and value is False else value
                found = working.get(name, "<absent>")
                found = without_check_flags(found) if name == "flags" and name in working else found
                yield from changes(expected, found, f"{place}.{name}")
    elif isinstance(released, list) and isinstance(working, list) and len(released) == len(working):
        for index, pair in enumerate(zip(released, working, strict=True)):
            yield from changes(*pair, f"{place}[{index}]")
    elif released != working:
        yield f"{place} is {working!r:.300}, and {released!r:.300} in the release"
