"""One meter's readings, as untidy as real feeds are."""

import json
from datetime import UTC, datetime
from decimal import Decimal
from typing import NamedTuple

VALUES = {
    "whole Wh": lambda random: f"{random.randrange(4000) / 1000:.3f}",
    "tied days": lambda random: random.choice(["1", "1.0", "1", "2"]),
    "half Wh": lambda random: f"{random.randrange(3)}.{random.randrange(1000):03}5",
    "export": lambda random: f"{random.randrange(-3000, 2000) / 1000:.3f}",
    "printed floats": lambda random: repr(random.random() * random.choice([3, 3, 3, 1e-17])),
    "40 digits": lambda random: f"{random.randrange(3)}.{random.randrange(10**40):040}",
    # Only the last digit says which way a total rounds, or which day is the higher.
    "40th digit decides": lambda random: random.choice(["1.0005", "1", "1", f"1.{1:040}", f"0.{'9' * 40}"]),
    "past 64 bits in sum": lambda random: f"{random.randrange(9 * 10**5)}.{random.randrange(10**13):013}",
}
LAYOUTS = ["runs", "single readings", "mixed intervals", "odd starts", "coarse intervals"]
UNTIDINESS = [
    "gap",
    "null",
    "estimated",
    "correction",
    "withdrawal",
    "equal version",
    "stale version",
    "whole repeat",
    "contained repeat",
    "straddling correction",
]


class Run(NamedTuple):
    start: int
    minutes: int
    values: list
    version: int = 0
    quality: str = "actual"

    def part(self, first, count):
        return self._replace(
            start=self.start + 60 * self.minutes * first, values=self.values[first : first + count]
        )

    def line(self, meter_id, zone, as_strings):
        """Written by hand, so that a JSON number keeps all its digits."""
        values = ["null" if each is None else f'"{each}"' if as_strings else each for each in self.values]
        kwh = values[0] if len(values) == 1 else f"[{','.join(values)}]"
        start = datetime.fromtimestamp(self.start, zone if as_strings else UTC).isoformat()
        return (
            f'{{"meter_id":{json.dumps(meter_id)},"start":"{start}","interval_minutes":{self.minutes},'
            f'"kwh":{kwh},"version":{self.version},"quality":"{self.quality}"}}'
        )


class Meter:
    """`runs` cover `spans`, which are pairs of epoch seconds, and stand in the order of sending."""

    def __init__(self, random, spans, event_spans):
        self._random = random
        self._layout, values = random.choice(LAYOUTS), random.choice([*VALUES, "whole Wh", "tied days"])
        self._value = lambda: VALUES[values](random)
        self._minutes = random.choice([15, 30, 60, 60])
        self.kinds = {self._layout, values}
        self.runs = []
        untidy_share = random.choice([0, 0.1, 0.3])
        for span in spans:
            runs = list(self._cover(*span))
            is_event_day = any(start < span[1] and span[0] < end for start, end in event_spans)
            while runs and random.random() < untidy_share * (2 if is_event_day else 1):
                self.kinds.add(kind := random.choice(UNTIDINESS))
                self._spoil(runs, random.randrange(len(runs)), kind)
            self.runs += runs

    def _cover(self, start, end):
        random = self._random
        start -= random.randrange(3600) if self._layout == "odd starts" else start % 3600
        while start < end:
            minutes, longest = self._minutes, 200
            if self._layout == "mixed intervals":
                minutes, longest = random.choice([5, 15, 30, 60, 120]), random.randint(2, 8)
            elif self._layout == "odd starts":
                minutes = random.choice([13, 45, 60, 97])
            elif self._layout == "coarse intervals":
                minutes = random.choice([180, 360, 1440])
            count = min(longest, -((start - end) // (60 * minutes)))
            run = Run(start, minutes, [self._value() for _ in range(count)])
            yield from (
                (run.part(at, 1) for at in range(count)) if self._layout == "single readings" else [run]
            )
            start += 60 * minutes * count

    def _spoil(self, runs, index, kind):
        random, run = self._random, runs[index]
        first, count = random.randrange(len(run.values)), random.randint(1, 4)
        part = run.part(first, count)
        other = part._replace(values=[random.choice([self._value()] * 5 + [None]) for _ in part.values])
        higher = min(run.version + random.choice([1, 1, 2, 1_700_000_000_000, 2**63]), 2**63 - 1)
        match kind:
            case "gap":
                pieces = run.part(0, first), run.part(first + count, len(run.values))
                runs[index : index + 1] = [piece for piece in pieces if piece.values]
            case "null":
                runs[index] = run._replace(values=[*run.values[:first], None, *run.values[first + 1 :]])
            case "estimated":
                runs.append(random.choice([part, other])._replace(quality="estimated"))
            case "correction":
                runs.append(other._replace(version=higher, quality="actual"))
            case "withdrawal":
                runs.append(part._replace(values=[None] * len(part.values), version=higher))
            case "equal version":
                runs.append(other)
            case "stale version":
                runs.insert(0, other._replace(version=higher))
            case "whole repeat":
                runs += [other, run]
            case "contained repeat":
                runs += [other, part._replace(values=[_respelt(value) for value in part.values])]
            case "straddling correction":
                start, minutes = part.start + random.randrange(-1800, 1800), random.choice([7, 20, 90])
                runs.append(Run(start, minutes, other.values, random.choice([run.version, higher])))


def _respelt(value):
    return value and f"{Decimal(value):e}"
