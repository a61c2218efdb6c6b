"""What the server of `pools.py` imports."""

import gc
from importlib import import_module

import numpy as np

from fairshed.shapley.splitmix import branch

for module in (
    "fairshed.api.server",
    "fairshed.settlement.ledger.shares",
    "fairshed.settlement.programs",
    "fairshed.store.postgresql",
    "fairshed.worker.job",
    "sqlalchemy.dialects.sqlite",
    "tests.support.pools",
):
    import_module(module)
branch(np.uint64(0), 0)  # Numba imports most of itself at the first call of any kernel
gc.freeze()
