"""A TCP proxy that reads Kafka's requests, and drops some or delays their answers."""

import socket
import struct
import threading
from collections import Counter
from contextlib import suppress
from enum import IntEnum
from typing import NamedTuple


class Api(IntEnum):
    PRODUCE = 0
    FETCH = 1
    LIST_OFFSETS = 2
    METADATA = 3
    OFFSET_COMMIT = 8
    OFFSET_FETCH = 9
    FIND_COORDINATOR = 10
    JOIN_GROUP = 11
    HEARTBEAT = 12
    DESCRIBE_GROUPS = 15
    INIT_PRODUCER_ID = 22
    END_TXN = 26
    TXN_OFFSET_COMMIT = 28


class Request(NamedTuple):
    api: int
    correlation_id: bytes
    client_id: str
    body: bytes


class Rule(NamedTuple):
    apis: tuple
    when: object
    delay_seconds: float | None  # None drops the request
    lifted: threading.Event

    def lift(self):
        self.lifted.set()

    def applies_to(self, request):
        named = not self.apis or request.api in self.apis
        return named and not self.lifted.is_set() and (self.when is None or self.when(request))


class KafkaProxy:
    """Listens on `address`. Each new connection goes to `target`, which a test may change.

    A rule covers the given APIs, or all if none is given, and only requests for which `when` is true.
    """

    def __init__(self, target, port=0):
        self.target = target
        self.passed, self.dropped = Counter(), Counter()  # requests, by API
        self._rules = []
        self._sockets = set()
        self._listener = socket.create_server(("127.0.0.1", port))
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        _in_background(self._accept)

    def drop(self, *apis, when=None):
        """Closes the connection in place of passing such a request on."""
        return self._add(Rule(apis, when, None, threading.Event()))

    def delay(self, *apis, seconds, when=None):
        """Passes such a request on, and keeps its answer back for that long or until the rule is lifted."""
        return self._add(Rule(apis, when, seconds, threading.Event()))

    def clear(self):
        rules, self._rules = self._rules, []
        for rule in rules:
            rule.lift()

    def disconnect(self):
        _shut(*self._sockets.copy())

    def close(self):
        self.clear()
        _shut(self._listener)
        self._listener.close()
        self.disconnect()

    def _add(self, rule):
        self._rules = [*self._rules, rule]
        return rule

    def _accept(self):
        with suppress(OSError):
            while True:
                _in_background(self._serve, self._listener.accept()[0])

    def _serve(self, client):
        host, port = self.target.split(":")
        with suppress(OSError), client, socket.create_connection((host, int(port))) as server:
            for end in (client, server):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._sockets.add(client)
            delayed = {}
            answering = _in_background(_pass_answers, server, client, delayed)
            try:
                self._pass_requests(client, server, delayed)
            finally:
                self._sockets.discard(client)
                _shut(client, server)
                answering.join()

    def _pass_requests(self, client, server, delayed):
        for frame in _frames(client):
            api, _, correlation_id, length = struct.unpack_from(">hh4sh", frame, 4)
            body_at = 14 + max(length, 0)
            request = Request(api, correlation_id, frame[14:body_at].decode(), frame[body_at:])
            rules = [rule for rule in self._rules if rule.applies_to(request)]
            if any(rule.delay_seconds is None for rule in rules):
                self.dropped[api] += 1
                return
            if rules:
                delayed[correlation_id] = rules[0]
            server.sendall(frame)
            self.passed[api] += 1


def _pass_answers(server, client, delayed):
    with suppress(OSError):
        for frame in _frames(server):
            if rule := delayed.pop(frame[4:8], None):
                rule.lifted.wait(rule.delay_seconds)
            client.sendall(frame)
    _shut(client, server)


def _frames(source):
    """Each request or answer, with the four bytes of its size."""
    with source.makefile("rb") as stream:
        while len(size := stream.read(4)) == 4:
            content = stream.read(int.from_bytes(size))
            if len(content) < int.from_bytes(size):
                return
            yield size + content


def _shut(*sockets):
    for one in sockets:
        with suppress(OSError):
            one.shutdown(socket.SHUT_RDWR)


def _in_background(function, *args):
    thread = threading.Thread(target=function, args=args, daemon=True)
    thread.start()
    return thread
