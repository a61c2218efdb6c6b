"""The embedded broker: noida-db, a Kafka-protocol server that is fit for demos only."""

import contextlib
import os
import socket
import time
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

from fairshed.demo.processes import DemoFailed, free_port, server


def embedded_broker_missing() -> bool:
    return _program() is None


@contextlib.contextmanager
def embedded_broker(folder: Path) -> Iterator[str]:
    """Yields the broker's host:port."""
    program = _program()
    if program is None:
        raise DemoFailed("The embedded broker is not installed.")
    if not os.access(program, os.X_OK):  # some installers drop the mode
        program.chmod(0o755)
    port = free_port()
    argv = [str(program), "start", "--only", "kafka", "--host", "127.0.0.1", "--kafka-port", str(port)]
    with server("broker", [*argv, "--data-dir", str(folder / "broker")], folder) as broker:
        for seconds in broker.pauses_until(lambda: _listens(port)):
            time.sleep(seconds)
        yield f"127.0.0.1:{port}"


def _program() -> Path | None:
    """The binary itself. The package's script would leave it running when the script is stopped."""
    package = find_spec("noida_db")
    if package is None or package.origin is None:
        return None
    program = Path(package.origin).with_name("noida-db")
    return program if program.is_file() else None


def _listens(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
