"""CPU seconds of `delivery` events beside a `reserve` event, and of a capacity period beside its events.

    python benchmarks/programs.py [HOMES] [EVENTS]

It freezes, settles and writes the payouts in one process, from generated readings, without Kafka or SQL.
"""

import resource
import sys
import time
from datetime import UTC, datetime, timedelta

import numpy as np

from fairshed.messages import Participant, event_from
from fairshed.settlement import Event, Request, Revision, Runs, freeze, issue, settle

FIRST_START = datetime(2026, 7, 1, 17, tzinfo=UTC)
QUARTER = 900
TIERS = [
    {"from_ratio": 0, "multiplier": "-0.6", "slope": 1},
    {"from_ratio": "0.75", "multiplier": "0.75", "slope": 1},
]


def generated(event_start):
    """A `Fetch` of quarter hours of 100 to 500 Wh, which are a third lower from the event's start on."""

    def fetch(meter_ids, spans):
        rng, meters = np.random.default_rng([event_start, int(meter_ids[0])]), len(meter_ids)
        start, end = np.tile(np.array(spans).T, meters)
        length, zero = (end - start) // QUARTER, np.zeros_like(start)
        first = np.cumsum(length) - length
        times = np.repeat(start - first * QUARTER, length) + np.arange(length.sum()) * QUARTER
        wh = rng.integers(100, 500, len(times)) * np.where(times < event_start, 3, 2) // 3
        meter = np.repeat(np.arange(meters), len(spans))
        return [Runs(meter, start, zero + QUARTER, length, zero, zero > 0, zero - 1, first, wh, wh > 0, 3)]

    return fetch


def run(event_id, program, roster, start, length=timedelta(hours=2), listed=()):
    """Returns the CPU seconds, the frozen inputs and the settlement."""
    window = {"start": start, "end": start + length, "timezone": "UTC"}
    terms = event_from(
        {"type": "open", "event_id": event_id, "currency": "USD", "program": program, **window}
    )
    event = Event(terms, roster, terms.min_coverage, terms.estimator, listed_events=listed)
    started = time.process_time()
    pages = list(freeze(event, generated(int(start.timestamp()))))
    outcome = issue(settle(pages), Request("close"), None)
    if sum(line.amount_minor for line in outcome.lines) != outcome.settlement.total_minor:
        raise SystemExit(outcome.settlement.model_dump_json())
    return time.process_time() - started, pages, outcome.settlement


def main(homes=100_000, events=20):
    roster = [Participant(participant_id=f"{home:07}", pledged_kwh="0.8") for home in range(homes)]
    # The homes deliver 0.4 kW on average, so each commitment lies where it matters.
    reserve = {"kind": "reserve", "committed_kwh": homes * 3 // 4, "penalty_per_kwh": 1, "revenue": homes}
    linear = {"kind": "delivery", "price_per_kwh": 2, "step_minutes": 30}
    committed = linear | {"floor": "none", "committed_kw": homes * 2 // 5, "penalty_per_kwh": 1}

    def report(name, seconds, against, settlement):
        print(f"| {name} | {settlement.method} | {seconds:.1f} | {seconds / against:.2f} |", flush=True)

    run("compiles", reserve | {"committed_kwh": 75}, roster[:100], FIRST_START)
    print(f"| {homes:,} homes | Method | CPU seconds | Ratio |\n|---|---|--:|--:|")
    reserve_seconds = None
    for name, program in (("`reserve`", reserve), ("`delivery`", linear), ("with a commitment", committed)):
        seconds, _, settlement = min(
            (run("e", program, roster, FIRST_START) for _ in range(2)), key=lambda one: one[0]
        )
        reserve_seconds = reserve_seconds or seconds
        report(name, seconds, reserve_seconds, settlement)

    listed, events_seconds = [], 0
    for day in range(events):
        seconds, pages, settlement = run(f"e{day}", linear, roster, FIRST_START + timedelta(day))
        listed.append(Revision(f"e{day}", 1, pages.copy))
        events_seconds += seconds
    report(f"{events} `delivery` events", events_seconds, events_seconds, settlement)
    period = {"kind": "capacity", "event_ids": [one.event_id for one in listed], "price_per_kw": 10}
    tiered = period | {"step_minutes": 30, "committed_kw": homes * 2 // 5, "tiers": TIERS, "average": "pay"}
    for name, program in (("their `capacity` period", period), ("with tiers in each step", tiered)):
        seconds, _, settlement = run("july", program, roster, FIRST_START, timedelta(31), listed)
        report(name, seconds, events_seconds, settlement)
    print(f"\nThe whole run peaked at {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024:,} MB.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
