"""The bearer token."""

import hashlib
import hmac

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from fairshed.worker.http.errors import Code, RequestError

OPEN_PATHS = ("/healthz", "/readyz", "/metrics")


def require_token(token: str) -> Middleware:
    """Guards every other path, also one that does not exist, so that a new route is closed by default."""
    expected = _digest(token)

    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        if request.path not in OPEN_PATHS:
            scheme, _, given = request.headers.get("Authorization", "").partition(" ")
            if scheme.lower() != "bearer" or not given.strip():
                raise RequestError(Code.UNAUTHORIZED, "send the header `Authorization: Bearer TOKEN`")
            if not hmac.compare_digest(_digest(given), expected):
                raise RequestError(Code.UNAUTHORIZED, "the bearer token is wrong")
        return await handler(request)

    return guard


def _digest(token: str) -> bytes:
    """Of one length, so that the comparison's time does not tell the token's length either."""
    return hashlib.sha256(token.strip().encode(errors="surrogateescape")).digest()
