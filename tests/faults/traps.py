"""Stops a worker between two commit steps. A trap is a file, which only one process can take."""

import os
import signal
import time
from pathlib import Path
from typing import NamedTuple

FOLDER_VARIABLE = "FAULT_TRAPS"


def around_commit(*functions):
    return [f"{function} {moment}" for function in functions for moment in ("uncommitted", "committed")]


# The functions of fairshed.store that each make up one transaction.
INTAKE = ("readings.add", "lifecycle.apply")
SETTLING = ("leases.set_barrier", "leases.take", "outcomes.commit")
PUBLISHING = ("outbox.claim", "outbox.mark_sent")
RECONCILING = tuple(
    f"reconciliation.{name}" for name in ("begin", "adopt_settlement", "adopt_payouts", "finish")
)

KAFKA_STEPS = ["payouts sent", "settlement sent", "receipt sent", "transaction committed"]
POOL_STEPS = ["inputs frozen", "values computed", *around_commit("outcomes.commit")]
STEPS = [*around_commit(*INTAKE, *SETTLING, *PUBLISHING), *POOL_STEPS[:2], *KAFKA_STEPS]
RECONCILING_STEPS = around_commit(*RECONCILING)


class Caught(NamedTuple):
    worker_pid: int
    pid: int  # the worker's own, or that of a pool process


def reach(step):
    """In the worker: if this step is armed, stops all its processes, and goes on only once let go."""
    folder = Path(os.environ[FOLDER_VARIABLE])
    sprung = folder / f"sprung {os.getpgrp()} {os.getpid()}"
    try:
        (folder / step).rename(sprung)
    except FileNotFoundError:
        return
    os.killpg(0, signal.SIGSTOP)
    while sprung.exists():
        time.sleep(0.01)


class Traps:
    def __init__(self, folder):
        self.folder = folder
        folder.mkdir()

    def arm(self, step):
        (self.folder / step).touch()

    def caught(self):
        sprung = next(self.folder.glob("sprung *"), None)
        return sprung and Caught(*map(int, sprung.name.split()[1:]))

    def clear(self):
        for file in self.folder.iterdir():
            file.unlink()
