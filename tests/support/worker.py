"""A real worker process."""

import http.client
import json
import os
import signal
import sys
import uuid
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from prometheus_client.parser import text_string_to_metric_families

from tests.support.process import Process
from tests.support.waiting import free_port

FAIRSHED = (sys.executable, "-m", "fairshed")
AS_COMMAND = (*FAIRSHED, "worker")  # as `argv`, for a worker whose pool processes are its own children


def environment(**settings):
    """This process's environment, with only the given FAIRSHED_ settings. None leaves one unset."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("FAIRSHED_")}
    given = {f"FAIRSHED_{name.upper()}": str(value) for name, value in settings.items() if value is not None}
    return inherited | given


class Response(NamedTuple):
    status: int
    headers: http.client.HTTPMessage
    text: str

    def json(self):
        return json.loads(self.text)


class Worker(Process):
    """Starts at once, in `folder`. Settings are keywords: `topic_prefix="a."` sets FAIRSHED_TOPIC_PREFIX."""

    usual_nursery = None  # it forks the workers that need no `argv` or `env` of their own

    def __init__(self, folder, *, argv=None, env=None, nursery=None, **settings):
        self._nursery = nursery or (None if argv or env else self.usual_nursery)
        # Most tests' workers settle little or nothing, and warming up would start three processes for each.
        self.settings = {"http_port": free_port(), "warm_up": False, **settings}
        self.port = int(self.settings["http_port"])
        self.url = f"http://127.0.0.1:{self.port}"
        name = f"worker-{uuid.uuid4().hex[:8]}"
        scratch = Path(folder, name)  # a killed worker cannot clear its own temporary files
        scratch.mkdir(parents=True)
        env = environment(**self.settings) | {"PYTHONUNBUFFERED": "1", "TMPDIR": str(scratch)} | (env or {})
        super().__init__(argv or AS_COMMAND, Path(folder, f"{name}.log"), env=env, cwd=folder)

    def _launch(self, argv, **options):
        return (
            self._nursery.fork(self.log_path, **options)
            if self._nursery
            else super()._launch(argv, **options)
        )

    def get(self, path, headers=None):
        """The response, whatever its status."""
        with closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=30)) as connection:
            connection.request("GET", path, headers=headers or {})
            response = connection.getresponse()
            return Response(response.status, response.headers, response.read().decode())

    def is_ready(self):
        try:
            return self.get("/readyz").status == 200
        except (OSError, http.client.HTTPException):
            return False

    def wait_ready(self, timeout_seconds=90):
        self.wait_for(self.is_ready, "/readyz", timeout_seconds)
        return self

    def wait_log(self, text, timeout_seconds=60):
        self.wait_for(lambda: text in self.log(), f"{text!r} in the log", timeout_seconds)

    def metrics(self):
        """Each sample's value by its name, with labels in order: 'fairshed_events{state="held"}'."""
        values = {}
        for family in text_string_to_metric_families(self.get("/metrics").text):
            for sample in family.samples:
                labels = ",".join(f'{name}="{value}"' for name, value in sorted(sample.labels.items()))
                values[f"{sample.name}{{{labels}}}" if labels else sample.name] = sample.value
        return values

    def terminate(self, timeout_seconds=60):
        """Send SIGTERM to the worker alone, as an orchestrator does, and return its exit code."""
        self.signal(signal.SIGTERM)
        return self.wait(timeout_seconds)

    def kill(self):
        """kill -9, with its pool processes."""
        self.close()

    def freeze(self):
        self.signal_group(signal.SIGSTOP)

    def thaw(self):
        self.signal_group(signal.SIGCONT)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()
