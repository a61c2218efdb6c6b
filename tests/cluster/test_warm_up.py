"""A new worker's first settlements compile nothing."""

import fcntl
import json
import os
import re
import sysconfig
from collections import Counter
from itertools import product

from fairshed import shapley
from tests import talmud
from tests.deploy.files import ROOT
from tests.support.topics import read_json, send

WARM = "The settling processes are warm"
METHODS = ("adaptive", "exact", "auto", "sigmoid", "equal", "random")
TIERS = [{"from_ratio": 0, "multiplier": 0, "slope": 1}, {"from_ratio": 0.5, "multiplier": 1}]
PROGRAMS = {
    "reserve": {},
    "tiered": {"program": {"kind": "tiered", "committed_kwh": 700, "revenue": "977", "tiers": TIERS}},
    "load following": {
        "program": {"kind": "load_following", "target_kwh": [2, 3], "revenue": "100"},
        "participants": [
            {"participant_id": name, "profile_kwh": profile, "max_delay_steps": 1}
            for name, profile in {"oven": [1, 0], "pump": [2.5, 0], "kiln": [1, 1]}.items()
        ],
    },
}


def cache_traffic(verb, *workers):
    """How often each compiled kernel was "saved to" or "loaded from" the cache, by Numba's own account."""
    return Counter(re.findall(rf"data {verb} '.*?([^/]+\.nbc)'", "".join(one.log() for one in workers)))


def test_kernels_are_compiled_once_and_before_any_settlement(
    start_worker, postgres_url, broker, topics, tmp_path
):
    numba = {"NUMBA_DEBUG_CACHE": "1", "NUMBA_CPU_NAME": "generic"}
    cache = tmp_path / "kernels"
    options = {"database_url": postgres_url, "warm_up": None, "settle_processes": 1}
    workers = [start_worker(env=numba | {"NUMBA_CACHE_DIR": str(cache)}, **options) for _ in range(2)]
    for worker in workers:
        worker.wait_log(WARM, 360)
    compiled, loaded = (cache_traffic(verb, *workers) for verb in ("saved to", "loaded from"))
    assert set(compiled.values()) == {1}

    send(broker, topics.readings, talmud.readings())
    for kind, method in product(PROGRAMS, METHODS):
        name, estimator = f"{kind} {method}", {"method": method, "samples": 200}
        opening = talmud.opening(name, estimator=estimator, **PROGRAMS[kind])
        send(broker, topics.events, [opening, talmud.close(name)])
    answers = read_json(broker, topics.settlements, len(PROGRAMS) * len(METHODS), timeout_seconds=120)
    assert {answer["status"] for answer in answers} == {"settled"}
    assert (cache_traffic("saved to", *workers), cache_traffic("loaded from", *workers)) == (compiled, loaded)

    # The image's entry point, with this cache for the one that its build leaves.
    entry_point = re.search(r"ENTRYPOINT (.*)", (ROOT / "Dockerfile").read_text())[1]
    argv = [*json.loads(entry_point.replace("/opt/fairshed/kernels", str(cache))), "worker"]
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.defpath])
    env = numba | {"NUMBA_CACHE_DIR": str(tmp_path / "empty"), "PATH": path}
    in_image = start_worker(argv=argv, env=env, **options)
    in_image.wait_log(WARM, 120)
    assert cache_traffic("loaded from", in_image) and not cache_traffic("saved to", in_image)
    assert in_image.terminate() == 0


def test_neither_readiness_nor_a_due_event_waits_for_the_warm_up(start_worker, broker, topics):
    with open(shapley.__file__) as package:
        fcntl.flock(package, fcntl.LOCK_EX)  # as another worker does while it compiles
        worker = start_worker(warm_up=None).wait_ready()
        send(broker, topics.readings, talmud.readings())
        send(broker, topics.events, [talmud.opening(), talmud.close()])
        assert talmud.amounts(read_json(broker, topics.payouts, 3)) == talmud.PAID_MINOR
        assert WARM not in worker.log()
        assert worker.terminate() == 0
