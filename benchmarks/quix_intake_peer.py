"""The peer in benchmarks/intake.py: Quix Streams validates each reading and keeps it in its state store.

Runs in an environment of its own. Prints the seconds, and the CPU seconds, from the first tenth of the
records to the last record, which leaves out its start and its final checkpoint.
"""

import sys
import time
from decimal import Decimal

from pydantic import AwareDatetime, BaseModel
from quixstreams import Application


class Reading(BaseModel):
    meter_id: str
    start: AwareDatetime
    interval_minutes: int
    kwh: Decimal
    version: int = 0


def main(broker, topic, group, total, state_folder):
    seen, marks = 0, []

    def store(raw, state):
        nonlocal seen
        reading = Reading.model_validate_json(raw)
        state.set(
            str(int(reading.start.timestamp())), [reading.interval_minutes, str(reading.kwh), reading.version]
        )
        seen += 1
        if seen in (total // 10, total):
            marks.append((time.perf_counter(), time.process_time()))
        if seen == total:
            app.stop()

    app = Application(
        broker, consumer_group=group, auto_offset_reset="earliest", state_dir=state_folder, loglevel="ERROR"
    )
    app.dataframe(app.topic(topic, value_deserializer="bytes")).update(store, stateful=True)
    app.run()
    print(*(last - first for first, last in zip(*marks, strict=True)))


if __name__ == "__main__":
    main(*sys.argv[1:4], int(sys.argv[4]), sys.argv[5])
