"""What a test does when the machine lacks something that it needs."""

import os
import shutil
import sysconfig

import pytest


def unavailable(reason):
    """Skip, except in CI, where a skipped test would pass for a checked one."""
    if os.environ.get("CI"):
        pytest.fail(f"{reason}, and CI is set", pytrace=False)
    pytest.skip(reason)


def program(name):
    """The path of a program in this Python environment or on the PATH."""
    found = shutil.which(name, path=sysconfig.get_path("scripts")) or shutil.which(name)
    return found or unavailable(f"{name} is not installed")
