"""The demo's servers, which must end when it does."""

import contextlib
import os
import signal
import socket
import subprocess
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

START_SECONDS = 120
STOP_SECONDS = 10
LOG_LINES_SHOWN = 15


class DemoFailed(Exception):
    """A server did not start, ended early or did not answer in time."""


@dataclass(frozen=True)
class Server:
    name: str
    process: subprocess.Popen[bytes]
    log: Path

    def failure(self, what: str) -> DemoFailed:
        lines = self.log.read_text(errors="replace").splitlines()[-LOG_LINES_SHOWN:]
        return DemoFailed("\n".join([f"The {self.name} {what}. Its log ends:", *lines]))

    def check_running(self) -> None:
        if (code := self.process.poll()) is not None:
            raise self.failure(f"ended with exit code {code}")

    def pauses_until(self, is_ready: Callable[[], bool]) -> Iterator[float]:
        """Seconds for the caller to sleep, in its own way, while the server starts."""
        deadline = time.monotonic() + START_SECONDS
        while not is_ready():
            self.check_running()
            if time.monotonic() > deadline:
                raise self.failure(f"was not ready within {START_SECONDS} s")
            yield 0.1


@contextlib.contextmanager
def server(
    name: str, argv: Sequence[str], folder: Path, environment: Mapping[str, str] | None = None
) -> Iterator[Server]:
    """Runs in a process group of its own: Ctrl-C reaches only the demo, which stops its servers in order."""
    log = folder / f"{name}.log"
    with log.open("wb") as output:
        process = subprocess.Popen(
            argv,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.STDOUT,
            env=environment,
            start_new_session=True,
        )
    try:
        yield Server(name, process, log)
    finally:
        _stop(process)


def _stop(process: subprocess.Popen[bytes]) -> None:
    try:
        process.terminate()
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(STOP_SECONDS)
    finally:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])
