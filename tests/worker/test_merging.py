import asyncio

import pytest

from fairshed.worker import merging
from fairshed.worker.context import Context
from fairshed.worker.settings import Settings
from tests import talmud
from tests.store.books import Books


@pytest.mark.parametrize(
    ("part", "quiet_seconds", "batches"),
    [("sweep", 3600, 2), ("run", 0, 2), ("run", 3600, 16)],
    ids=["what another left", "after a pause", "while readings keep coming"],
)
def test_a_worker_merges_blocks(tmp_path, monkeypatch, part, quiet_seconds, batches):
    monkeypatch.setattr(merging, "_ROUND_SECONDS", 0.01)
    monkeypatch.setattr(merging, "_QUIET_SECONDS", quiet_seconds)
    books = Books(f"sqlite:///{tmp_path / 'fairshed.db'}")
    for number in range(batches):
        books.meter(talmud.reading(f"m{number}", 1))
    sent = sorted(books.readings())

    async def merge():
        merger = merging.Merger(Context(Settings(), books.database))
        if part == "run":
            merger.note_written(row.bucket for row in books.rows("reading_blocks"))
        async with asyncio.timeout(60), asyncio.TaskGroup() as tasks:
            running = tasks.create_task(getattr(merger, part)())
            while len(books.rows("reading_blocks")) > 1:  # noqa: ASYNC110
                await asyncio.sleep(0.01)
            running.cancel()

    assert len(books.rows("reading_blocks")) == batches
    asyncio.run(merge())
    assert sorted(books.readings()) == sent
    books.database.close()
