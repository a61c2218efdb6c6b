"""Writes meters.csv: five invented businesses, hour by hour, up to the day of event.json."""

import random
from datetime import date, timedelta
from pathlib import Path

FIRST_DAY, EVENT_DAY = date(2026, 7, 1), date(2026, 7, 15)
EVENT_HOURS = (17, 18)
# The load while open, and what each sheds during the event, in kW.
METERS = {
    "bakery": (40, 14),
    "cold-store": (90, 30),
    "laundry": (35, 2),
    "mill": (120, 18),
    "office": (25, 6),
}
LOST_READING = ("office", EVENT_DAY, 18)


def meters_csv() -> str:
    generator = random.Random(1)
    lines = ["Interval start," + ",".join(f"{meter} (kWh)" for meter in METERS)]
    for day in (FIRST_DAY + timedelta(days) for days in range((EVENT_DAY - FIRST_DAY).days + 1)):
        for hour in range(24):
            share = 1 if day.weekday() < 5 and 7 <= hour < 21 else 0.4
            cells = []
            for meter, (load_kw, shed_kw) in METERS.items():
                kwh = load_kw * share * (0.95 + 0.1 * generator.random())
                kwh -= shed_kw if day == EVENT_DAY and hour in EVENT_HOURS else 0
                cells.append("" if (meter, day, hour) == LOST_READING else f"{kwh:.1f}")
            lines.append(f"{day} {hour:02}:00," + ",".join(cells))
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("meters.csv").write_text(meters_csv())
