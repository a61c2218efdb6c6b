"""Real households, with an event from 17:00 to 20:00 on any day, and with a slip in every meter at once."""

import csv
import gzip
from collections import Counter
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from fairshed.settlement import Runs, checks
from fairshed.settlement.checks import large_pledge
from fairshed.settlement.deliveries import in_id_order
from fairshed.settlement.pipeline import metered
from tests.settlement.building import event_of, member, opening

START_HOUR, END_HOUR = 17, 20
HISTORY_DAYS = 14  # which gives every event a full baseline
PLEDGED_SHARE = 0.2  # of the household's mean load in the window
SLIPS = ("none", "event day in Wh", "baseline day in Wh", "spike", "negative spike", "register count")


class Households(NamedTuple):
    first_day: datetime
    wh: np.ndarray  # meters × days × intervals; NaN in a gap

    @property
    def event_days(self):
        return range(HISTORY_DAYS, self.wh.shape[1])


def swiss(folder):
    with gzip.open(folder / "data/swiss-households-2018/kwh_15min_wide.csv.gz", "rt") as lines:
        rows = list(csv.reader(lines))[1:]
    wh = (np.array([row[1:] for row in rows], float).T * 1000).round()
    return Households(datetime.fromisoformat(rows[0][0]), wh.reshape(len(wh), -1, 96))


def london(folder):
    first_day, meters = datetime(2013, 1, 1), {}  # noqa: DTZ001 (the file's times are UTC)
    with gzip.open(folder / "data/low-carbon-london-dtou-2013/households22_2013_long.csv.gz", "rt") as lines:
        for meter, stamp, kwh in list(csv.reader(lines))[1:]:
            if "/" in stamp:
                month, day, year, hour, minute = map(
                    int, stamp.replace(" ", "/").replace(":", "/").split("/")
                )
                stamp = f"{year}-{month:02}-{day:02} {hour:02}:{minute:02}"
            slot = (datetime.fromisoformat(stamp[:16]) - first_day) // timedelta(minutes=30)
            if kwh.strip() != "Null" and 0 <= slot < 365 * 48:
                if meter not in meters:
                    meters[meter] = np.full(365 * 48, np.nan)
                meters[meter][slot] = round(float(kwh) * 1000)
    return Households(
        datetime.fromisoformat("2013-01-01T00:00Z"), np.array(list(meters.values())).reshape(-1, 365, 48)
    )


def trial(homes, day, slip):
    """Counts the households on trial, those that trip a check, and those that a gap or a hold stops."""
    first = max(0, day - 45)
    true_wh, per_hour = homes.wh[:, first : day + 1], homes.wh.shape[2] // 24
    window = slice(START_HOUR * per_hour, END_HOUR * per_hour)
    wh = _with_slip(true_wh, slip, window, np.random.default_rng(day))
    pledges_wh = (
        np.nanmean(homes.wh[:, :, window], axis=(1, 2)) * (window.stop - window.start) * PLEDGED_SHARE
    )
    start = homes.first_day + timedelta(days=day, hours=START_HOUR)
    fields = opening(
        [member(f"{meter:03}", f"{round(pledge_wh)}e-3") for meter, pledge_wh in enumerate(pledges_wh)],
        start.isoformat(),
        (start + timedelta(hours=END_HOUR - START_HOUR)).isoformat(),
        timezone=None,
        checks={},
    )

    def fetch(meter_ids, spans):
        values = wh[list(map(int, meter_ids))].reshape(len(meter_ids), -1)
        one, meter, length = np.ones(len(values), int), np.arange(len(values)), values.shape[1]
        starts = one * int((homes.first_day + timedelta(first)).timestamp())
        columns = meter, starts, one * 3600 // per_hour, one * length, one * 0, one < 0, -one, meter * length
        return [Runs(*columns, np.nan_to_num(values).astype(int).ravel(), ~np.isnan(values).ravel(), 3)]

    header, pages = metered(event_of(fields), fetch)
    found = in_id_order(
        checks.measure_checked(header.terms, page, header.actions).deliveries for page in pages
    )
    found.add(large_pledge.findings(found, (END_HOUR - START_HOUR) * 3600, header.actions))
    # A meter that reads 0, or nothing, is the same in Wh.
    differs = (np.nan_to_num(wh) != np.nan_to_num(true_wh))[:, :, window].any(axis=(1, 2))
    has_data = ~np.isnan(true_wh[:, -1, window]).all(axis=1)
    actions = [{one.action for one in its} for its in found.findings[has_data & (differs | (slip == "none"))]]
    return Counter(
        trials=len(actions),
        tripped=sum(map(bool, actions)),
        stopped=sum(bool(its - {"flag"}) for its in actions),
    )


def _with_slip(true_wh, slip, window, random):
    wh, meters = true_wh.copy(), np.arange(len(true_wh))
    somewhere = meters, -1, random.integers(window.start, window.stop, len(meters))
    match slip:
        case "event day in Wh":
            wh[:, -1] *= 1000
        case "baseline day in Wh":
            wh[:, -8] *= 1000
        case "spike" | "negative spike":
            wh[somewhere] = (10 ** random.uniform(6, 8, len(meters))).round() * (1 if slip == "spike" else -1)
        case "register count":  # of a meter that has run for 1 to 10 years
            wh[somewhere] = (
                np.nansum(wh, axis=(1, 2)) / wh.shape[1] * random.uniform(365, 3650, len(meters))
            ).round()
    return wh
