"""The bearer token."""

import hashlib
import hmac
from base64 import b64decode

from fastapi import Security
from fastapi.security import HTTPBearer

from fairshed.api.errors import Code, RequestError

OPEN_PATHS = ("/healthz", "/readyz", "/metrics")
PASSWORD_PROMPT = 'Basic realm="fairshed", charset="UTF-8"'

# These only describe the token in the OpenAPI document. The gate checks it, before any route is chosen.
TOKEN = Security(
    HTTPBearer(scheme_name="token", description="FAIRSHED_HTTP_TOKEN, if it is set.", auto_error=False)
)
OR_NO_TOKEN: dict[str, list[dict[str, str]]] = {"security": [{}]}


def require_token(token: str, path: str, authorization: bytes) -> None:
    """Guards every other path, also one that does not exist, so that a new route is closed by default."""
    if path in OPEN_PATHS:
        return
    scheme, _, given = authorization.decode(errors="surrogateescape").partition(" ")
    if scheme.lower() == "basic":
        given = _password(given)
    if scheme.lower() not in ("bearer", "basic") or not given.strip():
        raise RequestError(Code.UNAUTHORIZED, "send the header `Authorization: Bearer TOKEN`")
    if not hmac.compare_digest(_digest(given), _digest(token)):
        raise RequestError(Code.UNAUTHORIZED, "the bearer token is wrong")


def _password(credentials: str) -> str:
    """A browser cannot be told to send a bearer token, but it can ask for a password. Any name will do."""
    try:
        return b64decode(credentials, validate=True).decode().partition(":")[2]
    except ValueError:
        return ""


def _digest(token: str) -> bytes:
    """Of one length, so that the comparison's time does not tell the token's length either."""
    return hashlib.sha256(token.strip().encode(errors="surrogateescape")).digest()
