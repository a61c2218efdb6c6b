"""Free ports, and waiting with a deadline."""

import socket
import time

_handed_out = set()


def free_port():
    """A loopback port that is free now, and that this process has not been given before."""
    while True:
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            port = probe.getsockname()[1]
        if port not in _handed_out:
            _handed_out.add(port)
            return port


def wait_until(condition, what, timeout_seconds=60, every_seconds=0.1):
    """The first true result of `condition()`. `what` finishes the sentence "waited for …"."""
    deadline = time.monotonic() + timeout_seconds
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {timeout_seconds} s for {what}")
        time.sleep(every_seconds)
    return result
