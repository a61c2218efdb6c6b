"""What the model and the batch parser make of records, in one form that can be compared."""

from fractions import Fraction
from itertools import islice

from fairshed.messages import Refusal


def of_model(parse, raw):
    try:
        one = parse(raw)
    except Refusal as refusal:
        return refusal.reason, refusal.detail
    kwh = [None if value is None else Fraction(value) for value in one.kwh]
    return (
        one.meter_id,
        one.start.timestamp(),
        60 * one.interval_minutes,
        one.version,
        one.quality != "actual",
        kwh,
    )


def of_batch(parts, refusals):
    found = [(place, (refusal.reason, refusal.detail)) for place, refusal in refusals.items()]
    for part in parts:
        values = zip(*(column.tolist() for column in part.kwh), strict=True)
        for place, meter_id, start, seconds, length, version, estimated in zip(*part[:-1], strict=True):
            kwh = [Fraction(n, 10**places) if known else None for n, places, known in islice(values, length)]
            found.append((place, (meter_id, start, seconds, version, estimated, kwh)))
    return [result for _, result in sorted(found)]
