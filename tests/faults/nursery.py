"""Forks workers from a process that has done their imports, which take most of a start."""

import json
import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from tests.support.waiting import wait_until
from tests.support.worker import Worker


def serve(run_worker):
    """In the launcher: forks a worker for each line on standard input, until that ends."""
    exit_files = {}

    def reap(*_):
        with suppress(ChildProcessError):
            while (ended := os.waitpid(-1, os.WNOHANG))[0]:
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
            run_worker()


def _become_worker(order):
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    os.setsid()
    print(os.getpid(), flush=True)
    with open(order["log"], "ab") as log, open(os.devnull) as nothing:
        for number, file in enumerate((nothing, log, log)):
            os.dup2(file.fileno(), number)
    os.chdir(order["cwd"])
    os.environ.clear()
    os.environ.update(order["env"])


class Nursery:
    def __init__(self, env):
        argv = [sys.executable, "-m", "tests.faults.launcher", "--nursery"]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self._process = subprocess.Popen(argv, env=env, text=True, **pipes)

    def fork(self, **order):
        print(json.dumps(order, default=str), file=self._process.stdin, flush=True)
        return int(self._process.stdout.readline())

    def close(self):
        self._process.communicate()


class ForkedWorker(Worker):
    def __init__(self, nursery, folder, **options):
        self._nursery = nursery
        super().__init__(folder, **options)

    def _launch(self, _, **options):
        exit_file = self.log_path.with_suffix(".exit")
        for file in (exit_file, self.log_path):
            file.touch()
        return _Forked(self._nursery.fork(log=self.log_path, exit_file=exit_file, **options), exit_file)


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
