"""Settles the same files with the release and with the working tree, and lists what differs."""

import json
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from typing import NamedTuple

from tests.release.corrections import CORRECTIONS, without_checks
from tests.release.versions import WORKING_TREE

ABSENT = "<absent>"


class Difference(NamedTuple):
    case: object
    event_id: str
    place: str
    field: str
    released: dict  # the whole message, so that a correction can check the size of the change
    working: dict
    answers: tuple  # all of the event's messages by their places: the release's, and the working tree's

    def __str__(self):
        released, working = (each.get(self.field, ABSENT) for each in (self.released, self.working))
        return f"{self.event_id}, {self.place}: {self.field} is {working}, and {released} in the release"


class Comparison(NamedTuple):
    differences: list
    reached: Counter  # of how many events each kind is true, by the release's answers
    payout_count: int


def compare(release, cases, folder):
    events, readings = write(cases, folder)
    unchecked = folder / "unchecked.jsonl"
    unchecked.write_text("".join(f"{without_checks(line)}\n" for case in cases for line in case.messages))
    with ThreadPoolExecutor() as pool:
        released, working = pool.map(
            answers, [release, WORKING_TREE], [(events, readings), (unchecked, readings)]
        )
    found, reached = [], Counter()
    for case in cases:
        for event_id, kinds in case.kinds.items():
            found += differences(case, event_id, released[event_id], working[event_id])
            reached.update(_reached(kinds, released[event_id]))
    payout_count = sum("payout_id" in each for messages in released.values() for each in messages)
    return Comparison(found, reached, payout_count)


def write(cases, folder):
    files = folder / "events.jsonl", folder / "readings.jsonl"
    files[0].write_text("".join(f"{line}\n" for case in cases for line in case.messages))
    files[1].write_text("".join(f"{line}\n" for case in cases for line in case.readings))
    return files


def answers(version, files):
    """Each event's payouts and settlements, in the order of printing."""
    done = version.fairshed("settle", *files, "--format", "jsonl")
    by_event = defaultdict(list)
    for line in done.stdout.split("\n")[:-1]:
        message = json.loads(line, parse_float=Decimal)
        by_event[message["event_id"]].append(message)
    is_held = any(messages[-1].get("status") == "held" for messages in by_event.values())
    assert done.returncode == is_held and "Traceback" not in done.stderr, (
        f"{version.root} exits with {done.returncode}:\n{done.stderr[-3000:]}"
    )
    return by_event


def differences(case, event_id, released, working):
    """Only in fields that the release printed, since new ones may appear, and without the corrections."""
    found = _all_differences(case, event_id, _by_place(released), _by_place(working))
    return [each for each in found if not any(known.explains(each) for known in CORRECTIONS)]


def _all_differences(case, event_id, released, working):
    if list(released) != list(working):
        places = ({"messages": list(each)} for each in (released, working))
        yield Difference(case, event_id, "all answers", "messages", *places, (released, working))
    for place, old in released.items():
        if (new := working.get(place)) is not None:
            for field, value in old.items():
                if not _same(value, new.get(field, ABSENT)):
                    yield Difference(case, event_id, place, field, old, new, (released, working))


def _same(old, new):
    return old == new and type(old) is type(new)  # 5.0 is no amount, though it equals 5


def _by_place(messages):
    """A digest depends on the format of the frozen inputs, so it counts only by which answers share it."""
    places, digests, answer = {}, {}, 1
    for message in messages:
        if "payout_id" in message:
            place = f"answer {answer}, payout to {message['participant_id']!r}"
            places[f"{place} again" if place in places else place] = message
            continue
        settlement = dict(message)
        if digest := settlement.get("input_digest"):
            settlement["input_digest"] = digests.setdefault(digest, f"first seen in answer {answer}")
        if settlement.get("engine_version"):
            settlement["engine_version"] = "given"
        places[f"answer {answer}"] = settlement
        answer += 1
    return places


def _reached(kinds, messages):
    """What went into an event counts only if the event was paid."""
    reached = {"event"}
    for message in messages:
        reached |= {f"flag {flag}" for flag in message.get("flags", ())}
        reached |= {f"{name} {message[name]}" for name in ("status", "reason", "method") if message.get(name)}
        if message.get("status") == "settled":
            reached |= kinds
        if message.get("adjustment_minor") and message["revision"] > 1 and message["amount_minor"]:
            reached.add("adjusted payout")
    digests = [message["input_digest"] for message in messages if message.get("input_digest")]
    if len(set(digests)) < len(digests):
        reached.add("equal digests")
    if len(set(digests)) > 1:
        reached.add("unequal digests")
    return reached


def report(found, shown=40):
    fields = Counter(each.field for each in found)
    return "\n".join(
        [
            *(str(each)[:400] for each in found[:shown]),
            f"{len(found):,} differences in {len({each.event_id for each in found}):,} events: "
            + ", ".join(f"{count:,} in {field}" for field, count in fields.most_common()),
        ]
    )
