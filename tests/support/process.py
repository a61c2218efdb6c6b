"""A server's process, with its output in a file."""

import atexit
import contextlib
import os
import signal
import subprocess
from pathlib import Path

from tests.support.waiting import wait_until


class Process:
    """Runs in a process group of its own, so that its children can be ended with it."""

    def __init__(self, argv, log_path, **popen_options):
        self.name = " ".join(Path(str(word)).name for word in argv[:4])
        self.log_path = Path(log_path)
        self._popen = self._launch(argv, **popen_options)
        self.pid = self._popen.pid
        self._closed = False
        atexit.register(self.close)

    def _launch(self, argv, **popen_options):
        with self.log_path.open("ab") as log:
            return subprocess.Popen(
                [str(word) for word in argv],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=subprocess.STDOUT,
                start_new_session=True,
                **popen_options,
            )

    @property
    def running(self):
        return self._popen.poll() is None

    def log(self):
        return self.log_path.read_text(errors="replace")

    def wait_for(self, condition, what, timeout_seconds=60):
        """Like `wait_until`, but gives up as soon as the process ends, and quotes its log."""

        def check():
            was_running = self.running
            result = condition()
            if not result and not was_running:
                raise ChildProcessError(f"exit code {self._popen.returncode} before {what}")
            return result

        try:
            return wait_until(check, what, timeout_seconds)
        except (TimeoutError, ChildProcessError) as error:
            raise type(error)(f"{self.name}: {error}\n{self.log()[-4000:]}") from None

    def wait(self, timeout_seconds=60):
        """The exit code."""
        return self._popen.wait(timeout_seconds)

    def signal(self, number):
        self._popen.send_signal(number)

    def signal_group(self, number):
        # macOS answers PermissionError for a group of zombies.
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(self.pid, number)

    def close(self):
        """Kill the process and whatever it started."""
        if not self._closed:  # a second time, the group's number could be someone else's
            self._closed = True
            self.signal_group(signal.SIGKILL)
            self._popen.wait()
            atexit.unregister(self.close)


class Server:
    """Has `start` and `close`, and so serves for the length of a `with` block."""

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.close()
            raise

    def __exit__(self, *_):
        self.close()
