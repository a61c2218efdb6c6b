"""The terms and the roster of one random event."""

from datetime import timedelta

PROGRAMS = ["reserve", "tiered", "load_following"]
BASELINES = ["10-in-10", "high-5-of-10", "high-4-of-5", "x-of-y", "meter-before", "provided"]
ADJUSTMENTS = ["none", "ratio", "additive"]
ESTIMATORS = ["adaptive", "exact", "auto", "sigmoid", "equal", "random"]
CURRENCIES = ["JPY", "USD", "KWD", "CLF"]  # of 0, 2, 3 and 4 digits
CALENDARS = ["no holidays", "country's holidays", "listed holidays", "excluded dates"]
HOLDS = [
    "roster_mismatch",
    "empty_roster",
    "zero_pledges",
    "negative_leeway",
    "low_coverage",
    "no_value",
    "too_few_samples",
    "work_limit",
    "energy_too_large",
    "amount_too_large",
]


def estimator(random):
    """Always names its method, so that the comparison does not depend on the default."""
    fields = {"method": random.choice(ESTIMATORS), "samples": random.choice([120, 200, 333])}
    if fields["method"] == "sigmoid" and random.random() < 0.5:
        fields |= {"gamma": "0.35", "beta": "0.1"}
    if fields["method"] == "adaptive" and random.random() < 0.3:
        fields["target_std_error"] = random.choice(["5", "1000"])
    return fields


class Terms:
    """`fields` go into the `open`. `hold` is a reason for which the event is meant to be held, or None."""

    def __init__(self, random, day, meter_ids, hold):
        self._random = random
        program = random.choice([*PROGRAMS, "reserve", "tiered"])
        if hold or len(meter_ids) > 10:  # exact values of many loads would take long
            program = "load_following" if hold == "no_value" else "reserve"
        self.kinds = {program}
        self.fields = {"currency": self._pick(CURRENCIES), "estimator": estimator(random)}
        if random.random() < 0.7 and hold != "low_coverage":
            self.fields["min_coverage"] = random.choice(["0", "0.25", "0.5"])
        self.participants = [
            {"participant_id": name} | ({"meter_ids": ids} if len(ids) > 1 or random.random() < 0.2 else {})
            for name, ids in meter_ids.items()
        ]
        if program == "load_following":
            self.fields["program"] = self._load_following()
        else:
            self.fields["baseline"] = self._baseline(day)
            self.fields["program"] = self._pledged(program)
        revenues = ["0", "100", "0.5", "120.005", "77777.77", f"{random.randrange(10**43)}e-40"]
        self.fields["program"] |= {"kind": program, "revenue": random.choice(revenues)}
        self._cause(hold)
        self.kinds.add(self.fields["estimator"]["method"])

    def _pick(self, kinds):
        self.kinds.add(kind := self._random.choice(kinds))
        return kind

    def _kwh(self, low, high):
        return f"{self._random.randrange(1000 * low, 1000 * high) / 1000:.3f}"

    def _baseline(self, day):
        random = self._random
        baseline = {"method": self._pick(BASELINES + BASELINES[:4])}
        if baseline["method"] == "provided":
            for each in self.participants:
                steps = [self._kwh(-1, 6) for _ in range(random.randint(1, 7))]
                each |= random.choice(
                    [{"baseline_kwh": self._kwh(0, 20)}, {"baseline_kwh": steps}] * 4 + [{}]
                )
        if baseline["method"] in ("provided", "meter-before"):
            return baseline
        if baseline["method"] == "x-of-y":
            baseline["of"] = random.randint(1, 12)
            baseline["keep"] = random.randint(1, min(7, baseline["of"]))
        baseline["adjustment"] = self._pick(ADJUSTMENTS)
        if random.random() < 0.5:
            baseline["cap"] = random.choice(["0", "0.05", "0.4", "3", f"0.{'3' * 40}"])
        dates = [str(day - timedelta(days)) for days in random.sample(range(12), 4)]
        match self._pick(CALENDARS):
            case "country's holidays":
                baseline["holidays"] = random.choice(["US", "CH-ZH", "DE", "NZ"])
            case "listed holidays":
                baseline["holidays"] = dates
            case "excluded dates":
                baseline["exclude_dates"] = dates
        return baseline

    def _pledged(self, program):
        random = self._random
        pledges = random.choice([[2000], [1000, 3000, 3000, 0], range(1, 9000), range(1, 9000)])
        pledges_wh = [random.choice(pledges) for _ in self.participants]
        for each, pledge_wh in zip(self.participants, pledges_wh, strict=True):
            each["pledged_kwh"] = f"{pledge_wh}e-3"
        committed = f"{max(1, int(sum(pledges_wh) * random.choice([0.1, 0.3, 0.5, 0.8, 1])))}e-3"
        if program == "reserve":
            penalty = random.choice(["0", "1.50", "1.50", 5, "0.125", f"0.{'142857' * 6}1428"])
            return {"committed_kwh": committed, "penalty_per_kwh": penalty}
        ratios = sorted(random.sample([-2, -0.5, 0, 0.25, 0.5, 0.9, 1, 1.2], random.randint(1, 4)))
        tiers = [
            {"from_ratio": ratio, "multiplier": self._kwh(-1, 2), "slope": random.choice([0, 0, 1, "-0.3"])}
            for ratio in ratios
        ]
        return {"committed_kwh": committed, "tiers": tiers}

    def _load_following(self):
        random = self._random
        steps = range(random.randint(1, 7))
        for each in self.participants:
            each["max_delay_steps"] = random.choice([0, 0, 1, 3])
            if random.random() < 0.3:
                self.kinds.add("given profile")
                each["profile_kwh"] = [self._kwh(0, 3) for _ in steps]
        return {"target_kwh": [self._kwh(15, 90) for _ in steps]}

    def _cause(self, hold):
        program = self.fields["program"]
        match hold:
            case "empty_roster":
                self.participants = []
            case "zero_pledges":
                self.participants = [each | {"pledged_kwh": 0} for each in self.participants]
            case "negative_leeway":
                program["committed_kwh"] = 1000
            case "no_value":
                program["target_kwh"] = [0] * len(program["target_kwh"])
            case "too_few_samples":
                self.fields["estimator"] = {"method": "equal", "samples": 1}
            case "work_limit":
                self.fields |= {"estimator": {"method": "exact"}, "min_coverage": 0}
                self.participants += [
                    {"participant_id": f"{self.participants[0]['participant_id']}+{n}", "pledged_kwh": kwh}
                    for n, kwh in enumerate(self._kwh(10**7, 10**9) for _ in range(70))
                ]
                program |= {"committed_kwh": 2 * 10**10, "penalty_per_kwh": 1}
            case "amount_too_large":
                self.fields["currency"], program["revenue"] = "CLF", "999999999999"
                self.kinds -= set(CURRENCIES)
