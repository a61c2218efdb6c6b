"""An OAuth token endpoint on loopback, after RFC 6749. Its tokens are JWTs that Apache Kafka can verify."""

import json
import ssl
import subprocess
import threading
import time
import uuid
from base64 import b64decode, urlsafe_b64encode
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, unquote_plus

from tests.support.needs import program
from tests.support.process import Server

CLIENT_ID = "aggregator"
CLIENT_SECRET = "oauth:s3cret+100% ü"  # each of these signs must be encoded
ISSUER, AUDIENCE = "fairshed-tests", "kafka"


def make_signing_key(folder):
    """`issuer.key`, and its public half in `jwks.json`."""
    _openssl("genrsa", "-out", folder / "issuer.key", "2048")
    modulus = _openssl("rsa", "-in", folder / "issuer.key", "-noout", "-modulus").decode().partition("=")[2]
    key = {"kty": "RSA", "kid": "1", "alg": "RS256", "e": "AQAB", "n": _base64(bytes.fromhex(modulus))}
    (folder / "jwks.json").write_text(json.dumps({"keys": [key]}))


class TokenEndpoint(Server):
    """`answer`, if set, gives the status, body and headers instead. `forms` has each request's fields."""

    def __init__(self, folder, *, lifetime_seconds=3600, audience=AUDIENCE, tls=False):
        self.lifetime_seconds, self.audience = lifetime_seconds, audience
        self.answer, self.forms, self.issued = None, [], []
        self._key = folder / "issuer.key"
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.endpoint = self
        if tls:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(folder / "broker.pem", folder / "broker.key")
            self._server.socket = context.wrap_socket(self._server.socket, server_side=True)
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self._server.server_port}/token"

    def start(self):
        threading.Thread(target=self._server.serve_forever, args=[0.02], daemon=True).start()
        return self

    def close(self):
        self._server.shutdown()
        self._server.server_close()

    def grant(self, authorization, form):
        name, _, secret = b64decode(authorization.removeprefix("Basic ")).decode().partition(":")
        if (unquote_plus(name), unquote_plus(secret)) != (CLIENT_ID, CLIENT_SECRET):
            careless = f"{unquote_plus(secret)} is wrong, in {authorization}"
            return 401, {"error": "invalid_client", "error_description": careless}, {}
        if form["grant_type"] != ["client_credentials"]:
            return 400, {"error": "unsupported_grant_type"}, {}
        token = self.issue()
        return 200, {"access_token": token, "token_type": "Bearer", "expires_in": self.lifetime_seconds}, {}

    def issue(self):
        claims = {"iss": ISSUER, "aud": self.audience, "sub": CLIENT_ID, "jti": uuid.uuid4().hex}
        claims |= {"iat": int(time.time()), "exp": int(time.time()) + 1 + self.lifetime_seconds}
        signed = ".".join(_base64(json.dumps(one).encode()) for one in ({"alg": "RS256", "kid": "1"}, claims))
        signature = _openssl("dgst", "-sha256", "-sign", self._key, input=signed.encode())
        self.issued.append(f"{signed}.{_base64(signature)}")
        return self.issued[-1]


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        endpoint = self.server.endpoint
        form = parse_qs(self.rfile.read(int(self.headers["Content-Length"] or 0)).decode())
        endpoint.forms.append(form)
        answer = endpoint.answer and endpoint.answer()
        status, body, headers = answer or endpoint.grant(self.headers["Authorization"], form)
        self.send_response(status)
        for header in headers.items():
            self.send_header(*header)
        self.end_headers()
        self.wfile.write(body if isinstance(body, bytes) else json.dumps(body).encode())

    do_GET = do_POST  # which a followed redirect would become

    def log_message(self, *_):
        pass


def _base64(data):
    return urlsafe_b64encode(data).decode().rstrip("=")


def _openssl(*arguments, input=None):
    return subprocess.run(
        [program("openssl"), *arguments], input=input, check=True, capture_output=True
    ).stdout
