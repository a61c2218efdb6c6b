"""Fairshed works once installed, away from the checkout. Its dependencies come from this environment."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from fairshed.cli import COMMANDS
from fairshed.demo.broker import embedded_broker_missing
from tests.support.worker import environment

ROOT = Path(__file__).parents[1]


def succeed(*argv, **options):
    done = subprocess.run(argv, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def install(source, folder):
    """Returns a function that runs the installed `fairshed` command in `folder`."""
    site = folder / "site"
    offline = ["--no-deps", "--no-index", "--no-build-isolation"]
    succeed(sys.executable, "-m", "pip", "install", *offline, "--target", site, source)
    place = {"cwd": folder, "env": environment() | {"PYTHONPATH": str(site)}}
    found = succeed(sys.executable, "-c", "import fairshed; print(fairshed.__file__)", **place)
    assert Path(found.strip()).is_relative_to(site)
    return lambda *arguments: succeed(site / "bin" / "fairshed", *arguments, **place)


@pytest.mark.skipif(embedded_broker_missing(), reason="noida-db is not installed")
def test_the_demo_runs_from_a_wheel(tmp_path):
    succeed(
        sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, ROOT
    )  # by way of the sdist
    (wheel,) = tmp_path.glob("*.whl")
    fairshed = install(wheel, tmp_path)

    assert "Balanced." in fairshed("demo", "--participants", "20")
    assert "<html" in (tmp_path / "demo-statement.html").read_text()


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="this is not a git checkout")
def test_the_last_commit_installs_from_a_git_url_with_every_command(tmp_path):
    fairshed = install(f"git+{ROOT.as_uri()}", tmp_path)

    listed = re.findall(r"^  (\w+)  ", fairshed("--help").partition("Commands:")[2], re.MULTILINE)
    assert listed == COMMANDS
