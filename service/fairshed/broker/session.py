"""One connection to a broker. Unlike aiokafka's own, it renews its login, and says why it was turned away."""

import asyncio
import math
import ssl
import time
from collections.abc import Awaitable
from typing import Any

from aiokafka.conn import AIOKafkaConnection, CloseReason, OAuthAuthenticator
from aiokafka.errors import (
    IllegalSaslStateError,
    KafkaConnectionError,
    KafkaError,
    UnsupportedSaslMechanismError,
)
from aiokafka.protocol.admin import SaslAuthenticateRequest, SaslHandShakeRequest
from aiokafka.protocol.api import Request, Response

from fairshed.broker.tokens import Tokens

_SHORTEST_SESSION_SECONDS = 1  # a broker takes no second renewal within this time
_TLS_ALERT = 0x1503  # how such a record starts, where Kafka's answers have their size
_WITH_TLS = {"PLAINTEXT": "SSL", "SASL_PLAINTEXT": "SASL_SSL"}
_WITHOUT_TLS = {secure: plain for plain, secure in _WITH_TLS.items()}
_WITH_LOGIN = {"PLAINTEXT": "SASL_PLAINTEXT", "SSL": "SASL_SSL"}
_WITHOUT_LOGIN = {login: plain for plain, login in _WITH_LOGIN.items()}


class TurnedAway(KafkaConnectionError):  # type: ignore[misc]
    """aiokafka's clients try again after it, as after any broken connection."""

    def __str__(self) -> str:
        return str(self.args[0])


class Session(AIOKafkaConnection):  # type: ignore[misc]
    def __init__(self, *address: object, **options: Any) -> None:
        super().__init__(*address, **options)
        self._granted_seconds = 0.0
        self._renew_at = math.inf
        self._renewal = asyncio.Lock()
        self._bearer: _Bearer | None = None

    async def connect(self) -> None:
        try:
            await super().connect()
        except (OSError, KafkaConnectionError) as error:
            if not self._versions and (cause := self._why_no_greeting(error.__cause__ or error)):
                raise TurnedAway(cause) from error
            raise

    async def send_first(self, request: Request) -> Response:
        """Connects. A broker that wants a login greets anyone, and hangs up at the first real request."""
        await self.connect()
        try:
            return await self.send(request)
        except KafkaConnectionError as error:
            if protocol := _WITH_LOGIN.get(self._security_protocol):
                raise TurnedAway(f"the broker hung up. If it wants a login, {_advice(protocol)}") from error
            raise

    def send(self, request: Request, expect_response: bool = True) -> Awaitable[Response]:
        if isinstance(request, SaslHandShakeRequest):
            return self._offer_mechanism(request)
        if isinstance(request, SaslAuthenticateRequest):
            return self._authenticate(request)
        if time.monotonic() >= self._renew_at:
            return self._renew_and_send(request, expect_response)
        answer: Awaitable[Response] = super().send(request, expect_response)
        return answer

    def authenticator_oauth(self) -> OAuthAuthenticator:
        self._bearer = _Bearer(self._sasl_oauth_token_provider)
        return self._bearer

    async def _do_sasl_handshake(self) -> None:
        await super()._do_sasl_handshake()
        # Half way, since a request may wait at the broker behind a long one.
        seconds = max((self._granted_seconds or math.inf) / 2, _SHORTEST_SESSION_SECONDS)
        self._renew_at = time.monotonic() + seconds

    async def _renew_and_send(self, request: Request, expect_response: bool) -> Response:
        """Logs in again on the same connection (KIP-368), with no other request in between."""
        async with self._renewal:
            if time.monotonic() >= self._renew_at:
                try:
                    await self._do_sasl_handshake()
                except BaseException as error:
                    self.close(CloseReason.AUTH_FAILURE)  # half a login leaves it of no use
                    if isinstance(error, KafkaError):
                        raise TurnedAway(f"the login was not renewed: {error}") from error
                    raise
        return await super().send(request, expect_response)

    async def _offer_mechanism(self, request: SaslHandShakeRequest) -> Response:
        response = await super().send(request)
        if response.error_code == UnsupportedSaslMechanismError.errno:
            offered = ", ".join(response.enabled_mechanisms)
            raise TurnedAway(
                f"FAIRSHED_SASL_MECHANISM is {self._sasl_mechanism}, and the broker takes only {offered}"
            )
        if response.error_code == IllegalSaslStateError.errno and self._renew_at == math.inf:
            raise TurnedAway(f"the broker takes no login: {_advice(_WITHOUT_LOGIN[self._security_protocol])}")
        return response

    async def _authenticate(self, request: SaslAuthenticateRequest) -> Response:
        response = await super().send(request)
        if response.error_code and self._bearer:
            raise self._bearer.refusal(response.error_message or f"error {response.error_code}")
        self._granted_seconds = getattr(response, "session_lifetime_ms", 0) / 1000  # 0: without end
        return response

    def _why_no_greeting(self, cause: BaseException) -> str | None:
        """A proxy whose broker is down also hangs up without a word, so that alone proves nothing."""
        hung_up = isinstance(cause, ConnectionResetError | BrokenPipeError | EOFError | ssl.SSLEOFError)
        if protocol := _WITH_TLS.get(self._security_protocol):
            if isinstance(cause, asyncio.IncompleteReadError) and (cause.expected or 0) >> 16 == _TLS_ALERT:
                return f"the broker speaks TLS, and this client plain text: {_advice(protocol)}"
            return f"the broker hung up. If it speaks TLS, {_advice(protocol)}" if hung_up else None
        has_shaken_hands = self._protocol is not None
        if has_shaken_hands and (hung_up or isinstance(cause, ssl.SSLError)):
            return (
                f"the broker ended TLS ({getattr(cause, 'reason', None) or 'it gave no reason'}). "
                "If it wants a client certificate, check FAIRSHED_SSL_CERT_FILE"
            )
        if hung_up or (isinstance(cause, ssl.SSLError) and cause.reason == "WRONG_VERSION_NUMBER"):
            advice = _advice(_WITHOUT_TLS[self._security_protocol])
            return f"the broker did not take up the TLS handshake. If it speaks plain text, {advice}"
        return None


class _Bearer(OAuthAuthenticator):  # type: ignore[misc]
    """A broker refuses a token with a challenge (RFC 7628), which aiokafka would take for a welcome."""

    def __init__(self, tokens: Tokens) -> None:
        super().__init__(sasl_oauth_token_provider=tokens)
        self._tokens = tokens
        self._sent: str | None = None

    async def step(self, challenge: bytes | None) -> tuple[bytes, bool] | None:
        if self._sent is None:
            self._sent = await self._tokens.token()
            return self._build_oauth_client_request(self._sent, self._token_extensions()).encode(), True
        if challenge:
            raise self.refusal(challenge.decode(errors="replace"))
        return None

    def refusal(self, reason: str) -> TurnedAway:
        if self._sent:
            self._tokens.note_refused(self._sent)
            reason = reason.replace(self._sent, "***")
        return TurnedAway(f"the broker refused the OAuth token: {reason}")


def _advice(protocol: str) -> str:
    return f"set FAIRSHED_SECURITY_PROTOCOL={protocol}"
