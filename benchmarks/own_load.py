"""What one participant's load chart costs, beside settling the whole event from the same frozen inputs.

Run: python benchmarks/own_load.py [HOMES]
"""

import sys
import time

from programs import FIRST_START, run

from fairshed.messages import Participant
from fairshed.settlement import own_load, settle
from fairshed.settlement.snapshots import Snapshot


def cpu_seconds(action, *arguments):
    started = time.process_time()
    action(*arguments)
    return time.process_time() - started


def main(homes=100_000):
    roster = [Participant(participant_id=f"{home:07}") for home in range(homes)]
    _, frozen, _ = run("e", {"kind": "delivery", "price_per_kwh": 2, "step_minutes": 30}, roster, FIRST_START)
    *_, last_page = Snapshot(frozen).pages  # its participants take the longest to find
    own, whole = cpu_seconds(own_load, frozen, last_page.participant_ids[-1]), cpu_seconds(settle, frozen)
    print(
        f"{homes:,} homes: {own:.2f} CPU seconds for one chart, {own / whole:.2f} of settling ({whole:.2f})"
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
