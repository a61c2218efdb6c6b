"""OAuth access tokens, by the client credentials grant of RFC 6749."""

import asyncio
import logging
import math
import ssl
import threading
import time
import urllib.request
from base64 import b64encode
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from http.client import HTTPException
from urllib.error import URLError
from urllib.parse import quote_plus, urlencode

from aiokafka.abc import AbstractTokenProvider
from aiokafka.errors import KafkaError
from pydantic import BaseModel, Field, ValidationError

log = logging.getLogger(__name__)

MAX_ANSWER_BYTES = 1_000_000
ANSWER_SECONDS = 8  # less than a broker gets for a whole login, so that the error names the endpoint
_RENEWAL_WAIT_SECONDS = 1  # while the old token is still good
_RETRY_SECONDS = 2
_SHORTEST_USE_SECONDS = 0.5  # or tokens that come expired would be asked for without a pause
_REFUSED_TOKEN_SECONDS = 30  # some providers bill each token, and a broker may refuse them all
_ASSUMED_LIFETIME_SECONDS = 60
_POLL_SECONDS = 0.02
_QUOTED_CHARACTERS = 300


class NoToken(KafkaError):  # type: ignore[misc]
    def __str__(self) -> str:
        return str(self.args[0])


@dataclass(frozen=True)
class Token:
    """Times are on the monotonic clock."""

    value: str = field(repr=False)
    asked_at: float
    renew_at: float
    expires_at: float


class _Grant(BaseModel):
    access_token: str = Field(pattern=r"^[!-~]+$")
    expires_in: float | None = Field(None, ge=0, allow_inf_nan=False)


class _Refusal(BaseModel):
    error: str
    error_description: str | None = None


@dataclass(frozen=True)
class Endpoint:
    url: str
    client_id: str
    client_secret: str = field(repr=False)
    scope: str | None
    ssl_context: ssl.SSLContext

    def ask(self) -> Token:
        asked_at = time.monotonic()
        try:
            status, body = self._post()
        except (OSError, HTTPException, ValueError) as error:
            cause = error.reason if isinstance(error, URLError) else error
            raise self.failure(f"cannot be reached: {cause}") from None
        if len(body) > MAX_ANSWER_BYTES:
            raise self.failure(f"answered with more than {MAX_ANSWER_BYTES} bytes")
        if status != 200:
            raise self.failure(f"gave no token to the client {self.client_id}: HTTP {status}{_reason(body)}")
        try:
            grant = _Grant.model_validate_json(body)
        except ValidationError as error:
            wrong = error.errors()[0]["loc"] or ["JSON object"]
            raise self.failure(f"answered without a valid {wrong[0]}") from None
        seconds = grant.expires_in or _ASSUMED_LIFETIME_SECONDS
        renew_at = max(asked_at + seconds / 2, time.monotonic() + _SHORTEST_USE_SECONDS)
        return Token(grant.access_token, asked_at, renew_at, asked_at + seconds)

    def failure(self, what: str) -> NoToken:
        """An endpoint may quote the request in its answer."""
        for secret in (self._login, quote_plus(self.client_secret), self.client_secret):
            what = what.replace(secret, "***")
        what = "".join(letter if letter.isprintable() else " " for letter in what[:_QUOTED_CHARACTERS])
        return NoToken(f"the token endpoint {self.url.partition('?')[0]} {what}")

    @property
    def _login(self) -> str:
        return b64encode(f"{quote_plus(self.client_id)}:{quote_plus(self.client_secret)}".encode()).decode()

    def _post(self) -> tuple[int, bytes]:
        """The secret follows no redirect, and passes a proxy only inside TLS."""
        opener = urllib.request.OpenerDirector()
        if self.url.startswith("https:"):
            opener.add_handler(urllib.request.ProxyHandler())
        opener.add_handler(urllib.request.HTTPSHandler(context=self.ssl_context))
        opener.add_handler(urllib.request.HTTPHandler())
        form = {"grant_type": "client_credentials"} | ({"scope": self.scope} if self.scope else {})
        headers = {
            "Authorization": f"Basic {self._login}",
            "Accept": "application/json",
            "User-Agent": "fairshed",
        }
        request = urllib.request.Request(self.url, urlencode(form).encode(), headers)
        with opener.open(request, timeout=2 * ANSWER_SECONDS) as response:
            return response.status, response.read(MAX_ANSWER_BYTES + 1)


def _reason(body: bytes) -> str:
    try:
        refusal = _Refusal.model_validate_json(body)
    except ValidationError:
        return ""
    return "".join(f", {text}" for text in (refusal.error, refusal.error_description) if text)


class Tokens(AbstractTokenProvider):  # type: ignore[misc]
    """One token for all connections, also on Faust's thread. It is renewed half way through its life."""

    def __init__(self, endpoint: Endpoint, extensions: Mapping[str, str]) -> None:
        self._endpoint = endpoint
        self._extensions = extensions
        self._lock = threading.Lock()
        self._token = Token("", -math.inf, -math.inf, -math.inf)
        self._asked_at = self._next_request_at = -math.inf
        self._failure: NoToken | None = None  # of the latest request

    def extensions(self) -> Mapping[str, str]:
        return self._extensions

    async def token(self) -> str:
        while time.monotonic() >= (token := self._token).renew_at:
            failure, waited_seconds = self._renew()
            if time.monotonic() < token.expires_at and (failure or waited_seconds > _RENEWAL_WAIT_SECONDS):
                break
            if failure:
                raise NoToken(*failure.args)
            await asyncio.sleep(_POLL_SECONDS)
        return token.value

    def note_refused(self, value: str) -> None:
        """A token can be revoked, or its key withdrawn, long before it expires."""
        with self._lock:
            if (token := self._token).value == value:
                renew_at = min(token.renew_at, token.asked_at + _REFUSED_TOKEN_SECONDS)
                self._token = replace(token, renew_at=renew_at)

    def _renew(self) -> tuple[NoToken | None, float]:
        """Starts a request, unless one is under way or has just ended. Returns its failure and its age."""
        with self._lock:
            now = time.monotonic()
            if now >= self._next_request_at:
                self._asked_at, self._failure = now, None
                self._next_request_at = now + ANSWER_SECONDS + _RETRY_SECONDS
                threading.Thread(target=self._ask, name="token", daemon=True).start()
            if self._failure is None and now - self._asked_at > ANSWER_SECONDS:
                self._fail(self._endpoint.failure(f"did not answer within {ANSWER_SECONDS} s"))
            return self._failure, now - self._asked_at

    def _ask(self) -> None:
        try:
            token = self._endpoint.ask()
        except NoToken as failure:
            with self._lock:
                self._fail(failure)
        else:
            with self._lock:
                self._token, self._failure = token, None
                self._next_request_at = time.monotonic() + _SHORTEST_USE_SECONDS

    def _fail(self, failure: NoToken) -> None:
        now = time.monotonic()
        self._failure, self._next_request_at = failure, now + _RETRY_SECONDS
        if now < self._token.expires_at:
            log.warning("The Kafka token expires in %.0f s, and %s", self._token.expires_at - now, failure)
