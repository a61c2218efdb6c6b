"""Time and peak memory of `fairshed convert` as a wide CSV grows tenfold, in days and in meters.

The files are generated. The smallest has a real one's shape: 537 households, 49 days of quarter hours.
The baseline only splits the same file with Python's csv module and makes each cell a Decimal.
"""

import os
import random
import subprocess
import sys
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

SHAPES = [(537, 49), (537, 490), (5370, 49)]
FIRST = datetime.fromisoformat("2026-01-01T00:00:00+01:00")
BASELINE = """
import csv, decimal, sys
rows = csv.reader(open(sys.argv[1]))
next(rows)
for row in rows:
    list(map(decimal.Decimal, row[1:]))
"""


def write_wide_csv(path: Path, meters: int, days: int) -> None:
    generator = random.Random(0)
    loads = [str(round(generator.lognormvariate(-1.5, 1.3), 3)) for _ in range(100_000)]
    with path.open("w") as file:
        file.write("interval_start," + ",".join(f"m{meter}" for meter in range(meters)) + "\n")
        for row in range(days * 96):
            at = generator.randrange(len(loads) - meters)
            stamp = (FIRST + timedelta(minutes=15 * row)).isoformat()
            file.write(f"{stamp},{','.join(loads[at : at + meters])}\n")


def measure(*arguments: str) -> tuple[float, float, int]:
    """CPU seconds, peak MB and lines printed, of one Python process."""
    with subprocess.Popen([sys.executable, *arguments], stdout=subprocess.PIPE) as process:
        lines = sum(1 for _ in process.stdout)
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"failed: {arguments}")
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return usage.ru_utime + usage.ru_stime, peak_bytes / 1e6, lines


def main() -> None:
    print("| Meters | Days | File | CPU time | × smallest | × baseline | Peak memory | × smallest |")
    print("|---|---|---|---|---|---|---|---|")
    smallest = None
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "wide.csv")
        for meters, days in SHAPES:
            write_wide_csv(path, meters, days)
            seconds, peak_mb, messages = measure("-m", "fairshed", "convert", str(path), "--unit", "kwh")
            if messages != meters * days:
                raise SystemExit(f"expected {meters * days} messages, and got {messages}")
            baseline_seconds, _, _ = measure("-c", BASELINE, str(path))
            smallest = smallest or (seconds, peak_mb)
            print(
                f"| {meters:,} | {days} | {path.stat().st_size / 1e6:.0f} MB | {seconds:.1f} s "
                f"| {seconds / smallest[0]:.1f} | {seconds / baseline_seconds:.1f} "
                f"| {peak_mb:.0f} MB | {peak_mb / smallest[1]:.2f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
