"""How often the default checks trip on real households, and how many injected slips they catch.

FAIRSHED_TEST_DATA=FOLDER python benchmarks/checks.py
"""

import os
import sys
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from tests.settlement.households import SLIPS, london, swiss, trial


def main():
    print("| Households | Slip | Trials | Trip a check | Become a gap or a hold |\n|---|---|--:|--:|--:|")
    for load in (swiss, london):
        homes = load(Path(os.environ["FAIRSHED_TEST_DATA"]))
        for slip in SLIPS:
            counts = sum((trial(homes, day, slip) for day in homes.event_days), Counter())
            shares = " | ".join(f"{counts[name] / counts['trials']:.2%}" for name in ("tripped", "stopped"))
            print(f"| {load.__name__.title()} | {slip} | {counts['trials']:,} | {shares} |", flush=True)


if __name__ == "__main__":
    main()
