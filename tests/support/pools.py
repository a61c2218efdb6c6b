"""Forks pool processes from a server that has done their imports, which take longer than most jobs.

A worker that is started as a command still spawns its own.
"""

import multiprocessing
import os
from multiprocessing import forkserver
from multiprocessing.context import ForkServerContext, ForkServerProcess
from multiprocessing.reduction import DupFd

from fairshed.worker import pool


class _Stream:
    def __init__(self, number):
        self._number = number

    def __reduce__(self):
        return _put_at, (DupFd(self._number), self._number)


def _put_at(file, number):
    os.dup2(file.detach(), number)


class _Process(ForkServerProcess):
    """Has what a spawned one would inherit, so it is logged, frozen and killed with its worker."""

    def start(self):
        self._inherited = os.getpgrp(), dict(os.environ), _Stream(1), _Stream(2)
        super().start()

    def run(self):
        group, environment, *_ = self._inherited
        os.setpgid(0, group)
        os.environ.clear()
        os.environ.update(environment)
        super().run()


class _Context(ForkServerContext):
    Process = _Process


def fork_pools():
    multiprocessing.set_forkserver_preload(["tests.support.pool_imports"])
    pool.PROCESSES = _Context()


def fork_pools_of_children():
    """For a process that forks workers. They cannot ask after a server that is not their own child."""
    fork_pools()
    forkserver.ensure_running()
    forkserver._forkserver.ensure_running = lambda: None
