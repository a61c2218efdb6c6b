"""The routes for probes and Prometheus, which need no token."""

import asyncio
import time

from aiohttp import web
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest

from fairshed.store import offsets
from fairshed.store.database import is_outage
from fairshed.worker.context import Context

_BROKER_SILENCE_SECONDS = 10


def routes(context: Context) -> list[web.RouteDef]:
    async def metrics(_: web.Request) -> web.Response:
        body = await asyncio.to_thread(generate_latest, context.metrics.registry)
        return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE_PLAIN_0_0_4})

    async def healthz(_: web.Request) -> web.Response:
        """Says only that the event loop turns: a restart would not bring back a broker or a database."""
        return web.json_response({"status": "ok"})

    async def readyz(_: web.Request) -> web.Response:
        checks = {
            "broker": time.monotonic() - context.broker_seen_at < _BROKER_SILENCE_SECONDS,
            "database": await _database_answers(context),
        }
        ready = all(checks.values())
        return web.json_response(
            {"status": "ok" if ready else "unavailable", **checks}, status=200 if ready else 503
        )

    return [web.get("/metrics", metrics), web.get("/healthz", healthz), web.get("/readyz", readyz)]


async def _database_answers(context: Context) -> bool:
    try:
        await context.read(offsets.stored)
    except Exception as error:
        if not is_outage(error):
            raise
        return False
    return True
