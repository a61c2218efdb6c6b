"""The worker's read-only HTTP server."""

from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager

from aiohttp import web

from fairshed.worker.context import Context
from fairshed.worker.http import health, routes
from fairshed.worker.http.access import require_token
from fairshed.worker.http.errors import errors_as_json
from fairshed.worker.http.reader import Reader
from fairshed.worker.http.reports import Reports


@asynccontextmanager
async def serve(context: Context) -> AsyncIterator[int]:
    """Yields the port that it listens on."""
    settings = context.settings
    reader, reports = Reader(context.database), Reports()
    guards = [require_token(settings.http_token.get_secret_value())] if settings.http_token else []
    app = web.Application(middlewares=[errors_as_json, *guards])
    app.add_routes(health.routes(context))
    app.add_routes(routes.routes(reader, reports, settings.database_url.get_secret_value()))
    app.on_response_prepare.append(_keep_private)
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
    async with AsyncExitStack() as stack:
        stack.callback(reader.close)
        stack.push_async_callback(reports.close)
        await runner.setup()
        stack.push_async_callback(runner.cleanup)
        await web.TCPSite(runner, settings.http_host, settings.http_port).start()
        yield runner.addresses[0][1]


async def _keep_private(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update({"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"})
