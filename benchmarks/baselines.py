"""What `fairshed backtest` finds on real households, and how often the placebo days cover the true miss.

FAIRSHED_TEST_DATA=FOLDER python benchmarks/baselines.py [FLAGS OF BACKTEST]
"""

import csv
import gzip
import json
import os
import sys
import tempfile
from pathlib import Path

from fairshed.cli.backtest import command

JUMPING_METERS = "2046645", "9717902"  # to hundreds of kW
RULES = {
    "10-in-10": {"placebo_days": 10},
    "10-in-10 + ratio": {"adjustment": "ratio", "placebo_days": 10},
    "10-in-10 + control": {"adjustment": "control", "placebo_days": 10},
}


def main():
    data = Path(os.environ["FAIRSHED_TEST_DATA"])
    with gzip.open(data / "data/swiss-households-2018/kwh_15min_wide.csv.gz", "rt") as lines:
        meter_ids = next(csv.reader(lines))[1:]
    with tempfile.TemporaryDirectory() as folder:
        rules, control = Path(folder, "rules.json"), Path(folder, "control.txt")
        rules.write_text(json.dumps(RULES))
        control.write_text("\n".join(one for one in meter_ids[::3] if one not in JUMPING_METERS))
        flags = ["--timezone", "Europe/Zurich", "--window", "17:00-20:00", "--days", "25"]
        flags += ["--rules", str(rules), "--control", str(control)]
        flags += [word for one in JUMPING_METERS for word in ("--exclude-meter", one)]
        command([str(data / "cases/swiss/readings.jsonl.gz"), *flags, *sys.argv[1:]])


if __name__ == "__main__":
    main()
