"""Serves the app on the worker's own event loop."""

import asyncio
import socket
from collections.abc import AsyncIterator, Iterator
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager

import uvicorn

from fairshed.api.app import build
from fairshed.api.backend import Backend
from fairshed.api.gate import MAX_FIELD_BYTES, MAX_HEADERS, Gate
from fairshed.api.reader import Reader
from fairshed.api.reports import Reports
from fairshed.worker.context import Context

_KEEP_ALIVE_SECONDS = 3630  # longer than a proxy's, so that none sends on a connection that is closing
_STOP_SECONDS = 1


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """The worker handles signals, and stops the server last."""
        yield


@asynccontextmanager
async def serve(context: Context) -> AsyncIterator[int]:
    """Yields the port that it listens on."""
    settings = context.settings
    backend = Backend(context, Reader(context.database), Reports())
    app = build()
    app.state.backend = backend
    app.add_middleware(Gate, token=settings.http_token.get_secret_value() if settings.http_token else None)
    config = uvicorn.Config(
        app,
        http="h11",
        ws="none",
        lifespan="off",
        log_config=None,
        access_log=False,
        proxy_headers=False,
        server_header=False,
        timeout_keep_alive=_KEEP_ALIVE_SECONDS,
        timeout_graceful_shutdown=_STOP_SECONDS,
        h11_max_incomplete_event_size=(1 + MAX_HEADERS) * MAX_FIELD_BYTES,
    )
    async with AsyncExitStack() as stack:
        stack.callback(backend.reader.close)
        stack.push_async_callback(backend.reports.close)
        listeners = await _listen(settings.http_host, settings.http_port)
        server = _Server(config)
        serving = asyncio.create_task(server.serve(listeners))
        try:
            yield listeners[0].getsockname()[1]
        finally:
            server.should_exit = True
            await serving


async def _listen(host: str, port: int) -> list[socket.socket]:
    """On every address of the host. A failure raises `OSError`, where uvicorn would end the process."""
    loop = asyncio.get_running_loop()
    async with await loop.create_server(asyncio.Protocol, host, port, start_serving=False) as bound:
        listeners = [each.dup() for each in bound.sockets]
    for listener in listeners:
        listener.listen()
    return listeners
