"""A TCP proxy whose connections can die in silence."""

import socket
import threading
from contextlib import suppress


class SilentProxy:
    """Before a loopback port. A silenced connection stays open, and swallows what either side sends."""

    def __init__(self, port):
        self._target = "127.0.0.1", port
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self._sockets = []
        self._silenced = set()
        self._last_words = None
        self.has_struck = False
        threading.Thread(target=self._accept, daemon=True).start()

    def silence(self):
        """Every connection that is open. New ones work."""
        self._silenced.update(self._sockets)

    def silence_at(self, last_words):
        """The first connection that carries these bytes, once they have passed."""
        self._last_words = last_words

    def _accept(self):
        with suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                pair = client, socket.create_connection(self._target)
                self._sockets += pair
                for source, sink in (pair, pair[::-1]):
                    sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(target=self._pass_on, args=(source, sink), daemon=True).start()

    def _pass_on(self, source, sink):
        with suppress(OSError):
            while data := source.recv(65536):
                if source in self._silenced:
                    continue
                if self._last_words and self._last_words in data:
                    self._last_words, self.has_struck = None, True
                    self._silenced.update((source, sink))
                sink.sendall(data)
        if source not in self._silenced:
            _shut(sink)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for one in (self._listener, *self._sockets):
            _shut(one)
            one.close()


def _shut(one):
    with suppress(OSError):
        one.shutdown(socket.SHUT_RDWR)
