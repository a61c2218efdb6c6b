"""Prints invented half-hourly readings for one of the files beside it: `python generate.py FILE`."""

import json
import random
import sys
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path

HISTORY = timedelta(days=35)
HALF_HOUR = timedelta(minutes=30)
# What each does in an event, by its place on the roster: the share of its load that it sheds, or of a
# battery's power that it gives. The fourth uses more than usual.
RESPONSES = (0.5, 0.3, 0.4, -0.2)


def readings(path: Path) -> Iterator[str]:
    """One run for each meter, from five weeks before the first event to the end of the last."""
    found = json.loads(path.read_text())
    opens = found if isinstance(found, list) else [found]
    events = [one for one in opens if one["program"]["kind"] != "capacity"]
    windows = [(datetime.fromisoformat(one["start"]), datetime.fromisoformat(one["end"])) for one in events]
    first = windows[0][0] - HISTORY
    times = [first + step * HALF_HOUR for step in range((windows[-1][1] - first) // HALF_HOUR)]
    generator = random.Random(1)
    for member, response in zip(events[0]["participants"], RESPONSES, strict=False):
        is_battery, kwh = "baseline_kwh" in member, []
        for time in times:
            full_kwh = member["max_kw"] / 2 * (0.9 + 0.1 * generator.random())
            usual_kwh = 0 if is_battery else full_kwh * (0.4 if 16 <= time.hour < 22 else 0.2)
            is_called = any(start <= time < end for start, end in windows)
            kwh.append(round(usual_kwh - is_called * response * (usual_kwh or full_kwh), 3))
        run = {"meter_id": member["participant_id"], "start": first.isoformat(), "interval_minutes": 30}
        yield json.dumps(run | {"kwh": kwh})


if __name__ == "__main__":
    print(*readings(Path(sys.argv[1])), sep="\n")
