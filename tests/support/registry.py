"""Apicurio Registry on a local JVM, and a front for it that demands a login and can fail."""

import fcntl
import http.client
import ssl
import subprocess
import tempfile
import threading
from base64 import b64encode
from contextlib import closing, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from tests.support.kafka import CACHE, QUICK_START
from tests.support.process import Process, Server
from tests.support.waiting import free_port

VERSION = "2.3.1.Final"
API = "/apis/ccompat/v6"  # its Confluent-compatible one
USER, PASSWORD = "aggregator", "registry:s3cret/with+signs"
LOGIN = b64encode(f"{USER}:{PASSWORD}".encode()).decode()


class LocalRegistry(Server):
    """It keeps its schemas in memory."""

    def __init__(self):
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}{API}"
        self._folder = tempfile.TemporaryDirectory(prefix="fairshed-registry-")
        self._process = None

    def start(self):
        options = {"quarkus.http.host": "127.0.0.1", "quarkus.http.port": self.port}
        options["java.io.tmpdir"] = self._folder.name
        java = ["java", *QUICK_START, *(f"-D{name}={value}" for name, value in options.items())]
        self._process = Process(
            [*java, "-jar", _jar()], Path(self._folder.name, "log"), cwd=self._folder.name
        )
        self._process.wait_for(self._answers, "the registry to start", 180)
        return self

    def ask(self, method, path, body=None, headers=None):
        with closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)) as connection:
            connection.request(method, path, body, headers or {})
            response = connection.getresponse()
            return response.status, response.read()

    def _answers(self):
        with suppress(OSError):
            return self.ask("GET", f"{API}/subjects")[0] == 200

    def close(self):
        if self._process:
            self._process.close()
        self._folder.cleanup()


class Front(Server):
    """Passes requests on over TLS, as a company's gateway does.

    Set `failure` to a status and a body to answer with that, or to "hang up".
    """

    def __init__(self, registry, certificates):
        self.failure = None
        front = self

        class Handler(BaseHTTPRequestHandler):
            def answer(self):
                body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
                if front.failure == "hang up":
                    return
                if self.headers["Authorization"] != f"Basic {LOGIN}":
                    status, content = 401, b'{"error_code": 401, "message": "Unauthorized"}'
                else:
                    passed = {name: self.headers[name] for name in ["Content-Type"] if name in self.headers}
                    status, content = front.failure or registry.ask(self.command, self.path, body, passed)
                self.send_response(status)
                self.send_header("Content-Length", str(len(content)))
                self.end_headers()
                self.wfile.write(content)

            do_GET = do_POST = answer

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        tls.load_cert_chain(certificates / "broker.pem", certificates / "broker.key")
        self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        self.url = f"https://127.0.0.1:{self._server.server_port}{API}"

    def start(self):
        threading.Thread(target=self._server.serve_forever, daemon=True).start()
        return self

    def close(self):
        self._server.shutdown()
        self._server.server_close()


def _jar():
    home = CACHE / f"apicurio-{VERSION}"
    CACHE.mkdir(parents=True, exist_ok=True)
    with (CACHE / "registry-lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # parallel test processes fetch once
        if not home.exists():
            with tempfile.TemporaryDirectory(dir=CACHE) as work:
                artifact = f"-Dartifact=io.apicurio:apicurio-registry-app:{VERSION}:tar.gz:all"
                fetch = ["mvn", "-q", "-B", "dependency:copy", artifact, f"-DoutputDirectory={work}"]
                subprocess.run(fetch, cwd=work, check=True, timeout=600)
                (unpacked := Path(work, "unpacked")).mkdir()
                subprocess.run(["tar", "xzf", *Path(work).glob("*.tar.gz")], cwd=unpacked, check=True)
                unpacked.rename(home)
    return home / f"apicurio-registry-app-{VERSION}-runner.jar"
