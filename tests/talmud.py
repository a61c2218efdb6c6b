"""Messages for the Talmud's three claimants as a reserve event, whose payouts are in the literature."""

START = "2026-07-15T17:00:00-07:00"
END = "2026-07-15T18:00:00-07:00"
METERED_KWH = {"bakery": 200, "cold-store": 300, "mill": 400}
PAID_MINOR = {"bakery": -6666, "cold-store": -11667, "mill": -21667}
# With the mill at 300 kWh, the shortfalls are 100, 200 and 200 against a leeway of 200. Over the six orders
# of arrival the bakery adds 100 to the penalty in four, and the other two share the rest.
PAID_AFTER_CORRECTION_MINOR = {"bakery": -6666, "cold-store": -11667, "mill": -11667}


def participant(name, **terms):
    return {"participant_id": name, "pledged_kwh": 300, "baseline_kwh": 400, **terms}


def opening(event_id="e1", **terms):
    return {
        "type": "open",
        "event_id": event_id,
        "start": START,
        "end": END,
        "currency": "USD",
        "program": {"kind": "reserve", "committed_kwh": 700, "penalty_per_kwh": "1.00"},
        "baseline": {"method": "provided"},
        "estimator": {"method": "exact"},
        "participants": [participant(name) for name in METERED_KWH],
        **terms,
    }


def enroll(*participants, event_id="e1"):
    return {"type": "enroll", "event_id": event_id, "participants": list(participants)}


def amend(request_id, event_id="e1", **changes):
    return {"type": "amend", "event_id": event_id, "request_id": request_id, **changes}


def close(event_id="e1", **terms):
    return {"type": "close", "event_id": event_id, **terms}


def resettle(request_id, event_id="e1", **terms):
    return {"type": "resettle", "event_id": event_id, "request_id": request_id, **terms}


def cancel(event_id="e1"):
    return {"type": "cancel", "event_id": event_id}


def reading(meter_id, kwh, **fields):
    return {"meter_id": meter_id, "start": START, "interval_minutes": 60, "kwh": kwh, **fields}


def readings():
    return [reading(name, kwh) for name, kwh in METERED_KWH.items()]


def correction():
    return reading("mill", 300, version=1)


def amounts(payouts, revision=1, field="amount_minor"):
    chosen = [payout for payout in payouts if payout["revision"] == revision]
    by_participant = {payout["participant_id"]: payout[field] for payout in chosen}
    assert len(by_participant) == len(chosen), "a participant is paid twice"
    return by_participant
