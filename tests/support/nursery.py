"""Forks workers from a process that has done their imports, which take most of a start."""

import gc
import json
import os
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from importlib import import_module
from pathlib import Path

from tests.support.pools import fork_pools_of_children
from tests.support.waiting import wait_until

SLOW_IMPORTS = [
    "fairshed.cli.worker",
    "fairshed.api.server",
    "fairshed.worker.main",
    "fairshed.store.postgresql",
    "sqlalchemy.dialects.postgresql",
    "sqlalchemy.dialects.sqlite",
]


def serve():
    """Forks a worker for each line on standard input, until that ends."""
    from fairshed.cli import main

    for module in SLOW_IMPORTS:
        import_module(module)
    fork_pools_of_children()
    gc.freeze()
    exit_files = {}

    def reap(*_):
        with suppress(ChildProcessError):
            while (ended := os.waitpid(-1, os.WNOHANG))[0]:
                if ended[0] in exit_files:  # or it is the server of the pools
                    exit_files.pop(ended[0]).write_text(str(os.waitstatus_to_exitcode(ended[1])))

    signal.signal(signal.SIGCHLD, reap)
    for line in sys.stdin:
        order = json.loads(line)
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGCHLD])
        if pid := os.fork():
            exit_files[pid] = Path(order["exit_file"])
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGCHLD])
        if not pid:
            _become_worker(order)
            main(["worker"])


def _become_worker(order):
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    os.setpgid(0, 0)
    print(os.getpid(), flush=True)
    with open(order["log"], "ab") as log, open(os.devnull) as nothing:
        for number, file in enumerate((nothing, log, log)):
            os.dup2(file.fileno(), number)
    os.chdir(order["cwd"])
    os.environ.clear()
    os.environ.update(order["env"])


class Nursery:
    """`module` must call `serve` when it is run. It is started for the first worker."""

    def __init__(self, env, module=__name__):
        self._argv, self._env = [sys.executable, "-u", "-m", module], env
        self._process = None
        self._lock = threading.Lock()

    def fork(self, log, **options):
        exit_file = log.with_suffix(".exit")
        for file in (exit_file, log):
            file.touch()
        order = json.dumps({"log": log, "exit_file": exit_file, **options}, default=str)
        with self._lock:
            if self._process is None:
                pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
                repository = Path(__file__).parents[2]
                self._process = subprocess.Popen(
                    self._argv, env=self._env, cwd=repository, text=True, **pipes
                )
            print(order, file=self._process.stdin, flush=True)
            return _Forked(int(self._process.stdout.readline()), exit_file)

    def close(self):
        if self._process:
            self._process.communicate()


class _Forked:
    """What `Process` needs of a `Popen`."""

    def __init__(self, pid, exit_file):
        self.pid, self._exit_file = pid, exit_file

    def poll(self):
        return int(code) if (code := self._exit_file.read_text()) else None

    returncode = property(poll)

    def wait(self, timeout_seconds=60):
        return int(wait_until(self._exit_file.read_text, "the worker's end", timeout_seconds, 0.02))

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)


if __name__ == "__main__":
    serve()
