"""CPU time and peak memory of `fairshed convert`, on generated files of quarter hours.

`long` reads a CSV of 5,000,000 rows, beside the release. `wide` lets a wide CSV grow tenfold, in days and in
meters, from a real one's shape. Its baseline only splits the file with csv and makes each cell a Decimal.
"""

import argparse
import hashlib
import os
import random
import subprocess
import sys
import tempfile
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

sys.path.insert(0, str(Path(__file__).parents[1]))

from tests.release.versions import WORKING_TREE, Version, build_release

WIDE_SHAPES = [(537, 49), (537, 490), (5370, 49)]
LONG_METERS = 1_000
FIRST = datetime.fromisoformat("2026-01-01T00:00:00+01:00")
BASELINE = """
import csv, decimal, sys
rows = csv.reader(open(sys.argv[1]))
next(rows)
for row in rows:
    list(map(decimal.Decimal, row[1:]))
"""


class Cost(NamedTuple):
    cpu_seconds: float
    peak_mb: float
    lines: int
    digest: str


def random_loads(generator: random.Random) -> list[str]:
    return [str(round(generator.lognormvariate(-1.5, 1.3), 3)) for _ in range(20_000)]


def write_wide_csv(path: Path, meters: int, days: int) -> None:
    generator = random.Random(0)
    loads = random_loads(generator)
    with path.open("w") as file:
        file.write("interval_start," + ",".join(f"m{meter}" for meter in range(meters)) + "\n")
        for row in range(days * 96):
            at = generator.randrange(len(loads) - meters)
            stamp = (FIRST + timedelta(minutes=15 * row)).isoformat()
            file.write(f"{stamp},{','.join(loads[at : at + meters])}\n")


def write_long_csv(path: Path, rows: int, *, is_tidy: bool) -> None:
    """A tidy file is by meter, with offsets. The other is by local time, and lacks one row in a hundred."""
    generator = random.Random(0)
    loads, meters = random_loads(generator), [f"m{meter}" for meter in range(LONG_METERS)]
    kept = meters if is_tidy else meters[: LONG_METERS * 99 // 100]
    times = [FIRST + timedelta(minutes=15 * at) for at in range(-(-rows // len(kept)))]
    if is_tidy:
        stamps = [time.isoformat() for time in times]
        pairs = ((meter, stamp) for meter in meters for stamp in stamps)
    else:
        stamps = [f"{time:%F %R}" for time in times]
        pairs = ((meter, stamp) for stamp in stamps for meter in meters if generator.random() >= 0.01)
    with path.open("w") as file:
        file.write("meter_id,start,kwh\n")
        file.writelines(f"{meter},{stamp},{generator.choice(loads)}\n" for meter, stamp in pairs)


def measure(*arguments: str, version: Version = WORKING_TREE) -> Cost:
    command, digest, lines = [sys.executable, *arguments], hashlib.sha256(), 0
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=os.environ | version.env) as process:
        for line in process.stdout:
            digest.update(line)
            lines += 1
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"failed: {arguments}")
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Cost(usage.ru_utime + usage.ru_stime, peak_bytes / 1e6, lines, digest.hexdigest())


def compare_long(path: Path, rows: int) -> None:
    release = build_release()
    print("| Rows | CPU time | The release's | Times as fast | Peak memory | The release's |")
    print("|---|---|---|---|---|---|")
    for name, is_tidy in (("by meter, with offsets", True), ("by local time, 1% missing", False)):
        write_long_csv(path, rows, is_tidy=is_tidy)
        command = ("-m", "fairshed", "convert", str(path), "--timezone", "Europe/Paris")
        ours, released = measure(*command), measure(*command, version=release)
        if ours.digest != released.digest:
            raise SystemExit("the messages differ from the release's")
        print(
            f"| {name} | {ours.cpu_seconds:.1f} s | {released.cpu_seconds:.1f} s "
            f"| {released.cpu_seconds / ours.cpu_seconds:.1f} "
            f"| {ours.peak_mb:.1f} MB | {released.peak_mb:.1f} MB |",
            flush=True,
        )


def grow_wide(path: Path) -> None:
    print("| Meters | Days | File | CPU time | × smallest | × baseline | Peak memory |")
    print("|---|---|---|---|---|---|---|")
    smallest = None
    for meters, days in WIDE_SHAPES:
        write_wide_csv(path, meters, days)
        seconds, peak_mb, messages, _ = measure("-m", "fairshed", "convert", str(path), "--unit", "kwh")
        if messages != meters * days:
            raise SystemExit(f"expected {meters * days} messages, and got {messages}")
        baseline = measure("-c", BASELINE, str(path))
        smallest = smallest or seconds
        print(
            f"| {meters:,} | {days} | {path.stat().st_size / 1e6:.0f} MB | {seconds:.1f} s "
            f"| {seconds / smallest:.1f} | {seconds / baseline.cpu_seconds:.1f} | {peak_mb:.0f} MB |",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shape", choices=["long", "wide"])
    parser.add_argument("--rows", type=int, default=5_000_000, help="of the long file")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if arguments.shape == "long":
            compare_long(Path(folder, "long.csv"), arguments.rows)
        else:
            grow_wide(Path(folder, "wide.csv"))


if __name__ == "__main__":
    main()
