"""The HTTP server on a store, without the rest of a worker. Every JSON answer is held to the OpenAPI file."""

import asyncio
import http.client
import json
import threading
from contextlib import AsyncExitStack, closing, contextmanager
from pathlib import Path
from urllib.parse import quote, urlencode

from jsonschema import Draft202012Validator

from fairshed.api.server import serve
from fairshed.store import outbox
from fairshed.worker.context import Context
from fairshed.worker.settings import Settings
from tests.support.worker import Response

OPENAPI_PATH = Path(__file__).parents[2] / "schemas" / "openapi.json"
OPENAPI = json.loads(OPENAPI_PATH.read_text(encoding="utf-8"))


class Client:
    def __init__(self, port):
        self.port = port

    def send(self, target, method="GET", headers=None):
        with closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=120)) as connection:
            connection.request(method, target, headers=headers or {})
            response = connection.getresponse()
            return Response(response.status, response.headers, response.read().decode())

    def get(self, route, some_id="e1", **query):
        """`route` as the OpenAPI file spells it, such as "/events/{id}"."""
        response = self.send(f"{route.format(id=quote(some_id, safe=''))}?{urlencode(query)}")
        described = OPENAPI["paths"][route]["get"]["responses"][str(response.status)]
        schema = described["content"][response.headers.get_content_type()]["schema"]
        if response.headers.get_content_type() == "application/json":
            Draft202012Validator(schema | {"components": OPENAPI["components"]}).validate(response.json())
        return response

    def json(self, route, some_id="e1", **query):
        response = self.get(route, some_id, **query)
        assert response.status == 200, response.text
        return response.json()

    def error(self, route, some_id="e1", **query):
        response = self.get(route, some_id, **query)
        return response.status, response.json()["error"]

    def pages(self, route, some_id="e1", **query):
        while True:
            page = self.json(route, some_id, **query)
            yield page
            query["cursor"] = page.get("running", page)["next_cursor"]
            if query["cursor"] is None:
                return


@contextmanager
def served(books, **settings):
    loop, stack = asyncio.new_event_loop(), AsyncExitStack()
    thread = threading.Thread(target=loop.run_forever)
    thread.start()
    settings = Settings(database_url=books.url, http_host="127.0.0.1", http_port=0, **settings)
    try:
        starting = stack.enter_async_context(serve(Context(settings, books.database)))
        yield Client(asyncio.run_coroutine_threadsafe(starting, loop).result())
    finally:
        asyncio.run_coroutine_threadsafe(stack.aclose(), loop).result()
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()


def publish(books):
    """Empties the outbox as the publisher does."""
    books.write(outbox.lead, "publisher", books.now, 30)
    while batch := books.write(outbox.claim, "publisher", receipt := books.read(outbox.progress).receipt):
        books.write(outbox.mark_sent, "publisher", receipt, batch.batch_id, {})
