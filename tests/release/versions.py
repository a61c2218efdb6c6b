"""The release, built from this repository's history, and the working tree, as programs to run."""

import compileall
import io
import os
import subprocess
import sys
import tarfile
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from tests.support.worker import FAIRSHED, environment

RELEASED_COMMIT = "bdfb6c6832faa46d6fc08f935cf5a0ddddf9f347"
RELEASED_FOLDERS = ["service", "schemas", "docs"]
REPOSITORY = Path(__file__).parents[2]


class NoHistory(Exception):
    """As in a shallow clone or a source archive."""


class Version(NamedTuple):
    """One tree of Fairshed, run by this interpreter with the libraries that it has."""

    root: Path

    @property
    def env(self):
        return {"PYTHONPATH": str(self.root / "service")}

    def fairshed(self, *arguments, **settings):
        return self._run([*FAIRSHED, *map(str, arguments)], settings)

    def python(self, *arguments, **settings):
        """What it prints."""
        done = self._run([sys.executable, *map(str, arguments)], settings)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def _run(self, argv, settings):
        env = environment(**settings) | self.env
        return subprocess.run(argv, env=env, cwd=self.root, capture_output=True, encoding="utf-8")


WORKING_TREE = Version(REPOSITORY)


def build_release():
    """Unpacks it once into the user's cache, where the kernels that Numba compiles for it stay too."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "fairshed")
    release = Version(cache / f"release-{RELEASED_COMMIT}")
    if not release.root.exists():
        _unpack(release.root)
    compileall.compile_dir(release.root / "service", quiet=2)
    imported = release.python("-c", "import fairshed; print(fairshed.__file__)").strip()
    assert Path(imported).is_relative_to(release.root), f"{imported} was imported in place of the release"
    return release


def _unpack(folder):
    try:
        archive = subprocess.run(
            ["git", "archive", RELEASED_COMMIT, *RELEASED_FOLDERS], cwd=REPOSITORY, capture_output=True
        )
    except FileNotFoundError:
        raise NoHistory("git is not installed, so the release cannot be built") from None
    if archive.returncode:
        raise NoHistory(f"git cannot give the release {RELEASED_COMMIT}: {archive.stderr.decode().strip()}")
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as tar:
            tar.extraction_filter = getattr(tarfile, "data_filter", None)  # Python 3.11.4 brought it
            tar.extractall(Path(scratch, "tree"))
        with suppress(OSError):  # another test process was first
            Path(scratch, "tree").rename(folder)
