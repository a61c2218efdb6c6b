"""Takes some meters out of the blocks that they share with others."""

from collections.abc import Iterator, Set

import numpy as np
from sqlalchemy import Connection, delete

from fairshed.messages.decimals import Decimals
from fairshed.store.database import chunks
from fairshed.store.readings import blocks, layout, table
from fairshed.store.readings.rows import Heads, Rows
from fairshed.store.readings.table import column
from fairshed.store.tables import reading_blocks


def blocks_with(connection: Connection, meter_ids: Set[str]) -> Iterator[int]:
    shards = layout.shards_with(layout.orders_of(list(meter_ids)))
    for some in chunks(shards, table.SHARDS_PER_QUERY):
        ids = [entry.id for entry in table.entries(connection, column.shard.in_(some))]
        found = zip(ids, table.read(connection, ids), strict=True)
        yield from (block_id for block_id, block in found if not meter_ids.isdisjoint(block.ids()))


def remove(connection: Connection, block_id: int, meter_ids: Set[str]) -> int:
    """Says how many readings went: none if a merge or retention has taken the block meanwhile.

    It locks this one block, so it cannot deadlock with those, which lock many.
    """
    deletion = delete(reading_blocks).where(column.id == block_id).returning(column.shard, column.content)
    if (found := connection.execute(deletion).first()) is None:
        return 0
    ids, heads, kwh = blocks.decode(found.content).rows()
    stays = np.array([meter_id not in meter_ids for meter_id in ids])[heads.meter]
    if stays.any():
        value_stays = np.repeat(stays, heads.length)
        rest = Rows(
            ids, Heads._make(one[stays] for one in heads), Decimals._make(one[value_stays] for one in kwh)
        )
        table.add(connection, layout.pack([rest], layout.depth_of(found.shard)))
    return int((~stays).sum())
