"""The worker's collector counts objects, not bytes, so a cycle around a batch's arrays stays for hours."""

import gc

import numpy as np

from tests import talmud
from tests.store.books import Books


def test_intake_leaves_no_cycles_that_hold_arrays(tmp_path):
    books = Books(f"sqlite:///{tmp_path / 'fairshed.db'}")
    gc.collect()
    gc.set_debug(gc.DEBUG_SAVEALL)
    try:
        books.meter(*talmud.readings(), talmud.reading("m", "much"))
        gc.collect()
        held = [one for one in gc.get_referents(*gc.garbage) if isinstance(one, np.ndarray)]
    finally:
        gc.set_debug(0)
        gc.garbage.clear()
        books.database.close()
    assert held == []
