"""The worker's read-only HTTP server."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from aiohttp import web

from fairshed.worker.context import Context
from fairshed.worker.http import health


@asynccontextmanager
async def serve(context: Context) -> AsyncIterator[int]:
    """Yields the port that it listens on."""
    app = web.Application()
    app.add_routes(health.routes(context))
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        await web.TCPSite(runner, context.settings.http_host, context.settings.http_port).start()
        yield runner.addresses[0][1]
    finally:
        await runner.cleanup()
