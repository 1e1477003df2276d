"""A worker: it samples chunks from a given version of the table, and hands the updates straight to the shards."""

from collections.abc import Sequence
from typing import NamedTuple

from distteam.actors.pool import Actor, LocalActor
from distteam.actors.table_views import Replica, RowCache, ShardLink
from distteam.runs.clock import Clock, paused_by_numba
from distteam.sampling.rows import RowSource, RowTable, WholeTable
from distteam.sampling.sampler import Sampler
from distteam.settings import Settings
from distteam.strategy import Strategy
from distteam.trees.sides import Contest

Drawn = tuple[Strategy, Strategy]


class Chunk(NamedTuple):
    round: int
    number: int
    trajectories: int


class Cost(NamedTuple):
    """What one call took."""

    seconds: float
    waiting_seconds: float  # the part spent on calls to shards
    bytes_sent: int
    bytes_read: int
    rows_held: int


class Worker:
    def __init__(self, contest: Contest, settings: Settings, shards: Sequence[Actor]) -> None:
        self._sampler = Sampler(contest, settings)
        self._link = ShardLink(shards, settings.cluster.timeout)
        self._cache = RowCache(self._link, settings.cluster.cache)
        self._replica: Replica | None = None
        # The only shard, if it is in this process: then the table need not be copied at all.
        self._beside = shards[0].target if len(shards) == 1 and isinstance(shards[0], LocalActor) else None
        self._sampler.sample(WholeTable(RowTable()), 0, 0, 1)  # Loads the kernels before the clock starts.

    def sample(self, chunks: Sequence[Chunk], version: int, replicate: bool) -> Cost:
        """Sample chunks of one round. When this returns, the shards have their updates."""
        clock, shards = Clock(), len(self._link.shards)
        updates = {
            chunk.number: self._sampler.sample(self._source(version, replicate), *chunk).split(shards)
            for chunk in chunks
        }
        held = self._replica.known if self._replica else None
        parts = ({number: split[shard] for number, split in updates.items()} for shard in range(shards))
        changes = self._link.ask("receive", ((chunks[0].round, part, held) for part in parts))
        if self._replica:
            self._replica.hear(changes)
        return self._cost(clock, sum(rows.nbytes for split in updates.values() for rows in split))

    def draw(self, version: int, replicate: bool) -> tuple[Drawn, Cost]:
        """Plans for both sides from the average strategy."""
        with paused_by_numba(clock := Clock()):
            drawn = self._sampler.draw(self._source(version, replicate), version)
        return drawn, self._cost(clock, 0)

    def _source(self, version: int, replicate: bool) -> RowSource:
        if self._beside and self._beside.base_version == version:
            return WholeTable(self._beside.base)
        if self._beside or not replicate:
            self._replica = None
        elif self._replica is None:
            self._replica = Replica(self._link, version)
        # A lost worker's chunks may be older than this worker's replica.
        view = self._replica if self._replica and self._replica.version <= version else self._cache
        view.move_to(version)
        return view

    def _cost(self, clock: Clock, bytes_sent: int) -> Cost:
        link = self._link
        rows_held = len(self._cache.table) + (len(self._replica.table) if self._replica else 0)
        cost = Cost(clock.seconds, link.seconds, bytes_sent, link.bytes_read, rows_held)
        link.seconds, link.bytes_read = 0.0, 0
        return cost
