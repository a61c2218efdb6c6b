"""What can be shown of the image without building it."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import fairshed
from tests.deploy.files import ROOT, passes
from tests.support.needs import program
from tests.support.worker import environment

ESTIMATE = """
import json, os, fairshed
from fairshed.shapley import ReserveGame, estimate
result = estimate(ReserveGame([100, 200, 300], 200))
print(json.dumps({"user": os.geteuid(), "package": fairshed.__file__, "values": list(result.values)}))
"""


def as_ordinary_user():
    if os.geteuid() != 0:
        return []
    # It keeps the right to read, as this Python may live in root's home, and loses that to write.
    user = ["--reuid=10001", "--regid=10001", "--clear-groups"]
    return [program("setpriv"), *user, "--inh-caps=+dac_read_search", "--ambient-caps=+dac_read_search"]


def test_hadolint_finds_nothing():
    passes(program("hadolint"), "--failure-threshold=style", ROOT / "Dockerfile")


def test_kernels_work_for_an_ordinary_user_who_can_cache_them_nowhere(tmp_path):
    sealed = tmp_path / "sealed"
    package = sealed / "fairshed"
    shutil.copytree(Path(fairshed.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    before = {sealed, *sealed.rglob("*")}
    folders = [path for path in before if path.is_dir()]
    places = dict.fromkeys(["PYTHONPATH", "HOME", "XDG_CACHE_HOME", "TMPDIR", "NUMBA_CACHE_DIR"], str(sealed))
    try:
        for folder in folders:
            folder.chmod(0o555)
        argv = [*as_ordinary_user(), sys.executable, "-c", ESTIMATE]
        answer = json.loads(passes(*argv, env=environment() | places, cwd=sealed))
    finally:
        for folder in folders:
            folder.chmod(0o755)

    assert answer["user"] != 0
    assert Path(answer["package"]).parent == package
    assert {sealed, *sealed.rglob("*")} == before
    # The Talmud's three claimants, with 200 forgiven.
    assert answer["values"] == pytest.approx([-200 / 3, -350 / 3, -650 / 3], rel=0.02)


def test_the_health_check_tells_a_ready_worker_from_none(start_worker):
    _, *arguments = json.loads(
        re.search(r"HEALTHCHECK.*?CMD (.*?)\n", (ROOT / "Dockerfile").read_text(), re.S)[1]
    )

    def check(port):
        argv = [sys.executable, *arguments]
        return subprocess.run(argv, env=environment(http_port=port), capture_output=True).returncode

    worker = start_worker().wait_ready()
    assert check(worker.port) == 0
    worker.kill()
    assert check(worker.port) == 1
