"""Events settled by the real rules, for statements to be made of."""

import json
from dataclasses import replace

from click.testing import CliRunner

from fairshed import settlement
from fairshed.cli.settle import command
from fairshed.demo.traffic import GeneratedEvent
from fairshed.messages import parse_event
from fairshed.settlement import Event, Request
from fairshed.statement import Answer, Entry, Statement
from tests import talmud
from tests.settlement.building import Store

CLOSE = Request("close")
AWKWARD_IDS = (
    "<b>x</b>",
    "</script><script>document.title='taken'</script>",
    "<!--",
    '"><img src=x onerror=alert(1)>',
    "=1+1",
    "{{ 7 * 7 }}",
    "a/b 100%25+&c=#?",
    "__proto__",
    "007",
    "  two  spaces ",
    "\u202eשלום 家 🏠",
    "\u2069\u202e",
    "w" * 200,
)


def inputs(opening, readings):
    """The `Event` and the `Fetch` of these messages."""
    terms = parse_event(json.dumps(opening).encode())
    fetch = Store(json.loads(json.dumps(list(readings))))
    return Event(terms, terms.participants, terms.min_coverage, terms.estimator), fetch


def settle(opening, readings, request=None, standing=None):
    event, fetch = inputs(opening, readings)
    result = settlement.settle(settlement.freeze(event, fetch))
    return event.opening, settlement.issue(result, request or CLOSE, standing)


def settled(opening, readings, participant_id=None):
    statement = Statement.of(*settle(opening, readings), participant_id)
    if participant_id is None:
        return statement
    frozen = settlement.freeze(*inputs(opening, readings))
    return replace(statement, own_load=settlement.own_load(frozen, participant_id))


def homes(participants=40, interval_minutes=60, **terms):
    """The opening and the readings of generated homes."""
    event = GeneratedEvent("heat-2026-07-15", participants, interval_minutes=interval_minutes, gap_share=0.02)
    opening, *enrolls = event.opening()
    roster = [participant for enroll in enrolls for participant in enroll["participants"]]
    return opening | {"participants": roster} | terms, list(event.readings())


def tiered():
    """The pay halves once the mill and another fall short: the mill tips it in four orders of six."""
    tiers = [{"from_ratio": 0, "multiplier": "0.5"}, {"from_ratio": 1, "multiplier": 1}]
    program = {"kind": "tiered", "committed_kwh": 600, "revenue": "1200", "tiers": tiers}
    return talmud.opening(program=program), talmud.readings()


def load_following():
    """The car, delayed by one step, and the pump together meet the target."""
    program = {"kind": "load_following", "target_kwh": [1, 3], "revenue": "100"}
    roster = [
        {"participant_id": "car", "profile_kwh": [3, 0], "max_delay_steps": 1},
        {"participant_id": "pump"},
    ]
    opening = talmud.opening(program=program, participants=roster)
    del opening["baseline"]
    return opening, [talmud.reading("pump", [1, 0], interval_minutes=30)]


def awkward():
    program = {"kind": "reserve", "committed_kwh": 3000, "penalty_per_kwh": "1.00"}
    roster = [talmud.participant(name) for name in AWKWARD_IDS]
    opening = talmud.opening("</title><i>e</i>", program=program, participants=roster)
    return opening, [talmud.reading(name, 200) for name in AWKWARD_IDS]


def running(opening, readings, elapsed_seconds=1800):
    event, fetch = inputs(opening, readings)
    now = int(event.opening.start.timestamp()) + elapsed_seconds
    totals = settlement.running_totals(event, fetch, now)
    return Statement(event.opening, "open", len(event.participants), running=totals, running_at=now)


def revised(cancel=False):
    """The Talmud's event in its second revision: after a correction, or cancelled."""
    terms, first = settle(talmud.opening(), talmud.readings())
    standing = settlement.Standing(1, talmud.PAID_MINOR)
    if cancel:
        second = settlement.cancel(terms, 3, standing)
    else:
        corrected = [*talmud.readings(), talmud.correction()]
        _, second = settle(talmud.opening(), corrected, Request("resettle", "true-up"), standing)
    history = [Answer(one.settlement, one.overview, terms.end.timestamp(), True) for one in (first, second)]
    entries = [
        Entry(line.payout, line.explanation, {1: talmud.PAID_MINOR[line.payout.participant_id]})
        for line in second.lines
    ]
    return Statement(terms, second.settlement.status, 3, history, history[1], entries, earlier_revisions=[1])


def restored(opening=None, readings=None):
    terms, outcome = settle(opening or talmud.opening(), readings or talmud.readings())
    answer = Answer(outcome.settlement, published=True, restored=True)
    return Statement(
        terms, "settled", 3, [answer], answer, [Entry(line.payout, None, {}) for line in outcome.lines]
    )


def two_homes(program, **terms):
    """Against 2 kWh in each half hour, "keen" delivers 2 and −1 kWh, and "idle" 0.2 and 0."""
    used = {"keen": [0, 3], "idle": [1.8, 2]}
    roster = [{"participant_id": name, "baseline_kwh": 4} for name in used]
    readings = [talmud.reading(name, kwh, interval_minutes=30) for name, kwh in used.items()]
    return talmud.opening(program=program, participants=roster, **terms), readings


def from_files(folder, events, readings, *flags):
    """The page that `fairshed settle` writes."""
    paths = [folder / name for name in ("events.jsonl", "readings.jsonl", "page.html")]
    for path, messages in zip(paths, (events, readings), strict=False):
        path.write_text("\n".join(map(json.dumps, messages)))
    arguments = [paths[0], paths[1], "--statement", paths[2], *flags]
    CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False)
    return paths[2].read_bytes()


def period_page(folder, *flags, **terms):
    """July, at 100 USD for each kW. The event of `two_homes` recurs the next day, for "keen" alone."""
    first, readings = two_homes({"kind": "delivery", "price_per_kwh": 0})
    times = {"start": "2026-07-16T17:00:00-07:00", "end": "2026-07-16T18:00:00-07:00"}
    second = first | times | {"event_id": "e2", "participants": first["participants"][:1]}
    july = {
        **{name: first[name] for name in ("type", "currency")},
        "event_id": "july",
        "start": "2026-07-01T00:00:00-07:00",
        "end": "2026-08-01T00:00:00-07:00",
        "program": {"kind": "capacity", "event_ids": ["e1", "e2"], "price_per_kw": 100, **terms},
        "participants": [{"participant_id": "keen"}, {"participant_id": "idle"}],
    }
    readings.append(readings[0] | {"start": times["start"]})
    return from_files(folder, [first, second, july], readings, "--event", "july", *flags)
