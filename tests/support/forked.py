"""Runs a `fairshed` command in a process that is forked from one which has done the slow imports."""

import multiprocessing
import os
import sys
import tempfile
from pathlib import Path

from tests.support.worker import environment

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload([__name__, "pytest", "fairshed.api.server", "fairshed.worker.main"])
_TIMEOUT_SECONDS = 200


def fairshed(*arguments, cwd, **settings):
    """The exit code, and all that the command printed. For commands that end by themselves."""
    with tempfile.NamedTemporaryFile() as output:
        process = _CONTEXT.Process(target=_run, args=(arguments, cwd, environment(**settings), output.name))
        process.start()
        try:
            process.join(_TIMEOUT_SECONDS)
        finally:
            process.kill()
        return process.exitcode, Path(output.name).read_text(encoding="utf-8")


def _run(arguments, cwd, env, output):
    from fairshed.cli import main

    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(env)
    descriptor = os.open(output, os.O_WRONLY | os.O_APPEND)
    for stream in (sys.stdout, sys.stderr):
        os.dup2(descriptor, stream.fileno())
    main([str(argument) for argument in arguments], "fairshed")
