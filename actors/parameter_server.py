"""The driver's side of the sharded table. It orders merges and saves; a round's rows never come through here."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distteam.actors.pool import LostError, Member, Pool, gather
from distteam.actors.shard import MergeReport, Shard
from distteam.control import SolverState
from distteam.sampling.rows import Rows

_PREFIX = "mccfr/table/"
_WORKERS_PER_SHARD = 8


class ParameterServer:
    """Losing any shard raises LostError, after which this server is of no use: build another from a saved state."""

    def __init__(self, pool: Pool, saved: SolverState) -> None:
        self.base_version, self.version, self.samples = map(int, saved.get(f"{_PREFIX}progress", (0, 0, 0)))
        self._pool = pool
        self._saved = saved
        self._sizes: dict[Member, MergeReport] = {}
        self._merging: set[Member] = set()
        by_default = max(1, sum(pool.nodes.values()), pool.wanted_workers // _WORKERS_PER_SHARD)
        self._shards = [
            pool.hire("shard", _raise_lost, Shard, self.base_version, self.version)
            for _ in range(pool.settings.cluster.shards or by_default)
        ]
        self.actors = [shard.actor for shard in self._shards]

    @property
    def started(self) -> bool:
        return all(shard.ready for shard in self._shards)

    @property
    def merging(self) -> bool:
        return bool(self._merging)

    @property
    def rows(self) -> int:
        return sum(size.rows for size in self._sizes.values())

    @property
    def nbytes(self) -> int:
        return sum(size.nbytes for size in self._sizes.values())

    def load(self) -> Iterator[None]:
        """Deal the saved rows to the shards, however many saved them. Pauses after each piece."""
        for piece, layer in enumerate(self._saved.get(f"{_PREFIX}layers", ())):
            rows = Rows(*(self._saved[f"{_PREFIX}{piece}/{field}"] for field in Rows._fields))
            parts = zip(self.actors, rows.split(len(self.actors)), strict=True)
            self._gather(shard.call("load", int(layer), part) for shard, part in parts)
            yield
        self._sizes = dict(zip(self._shards, self._gather(shard.call("size") for shard in self.actors), strict=True))

    def merge(self, chunks: int, samples: int, oldest_read: int, on_merged: Callable[[float], None]) -> None:
        """Start merging the next round. `on_merged` is told the seconds that the shards took together."""

        def merged(shard: Member, report: MergeReport) -> None:
            self._sizes[shard] = report
            self._merging.remove(shard)
            if not self._merging:
                self.base_version = max(self.base_version, oldest_read)
                self.version += 1
                self.samples += samples
                on_merged(sum(size.seconds for size in self._sizes.values()))

        self._merging = set(self._shards)
        for shard in self._shards:
            self._pool.send(shard, partial(merged, shard), "merge", chunks, oldest_read)

    def state(self, beside: SolverState) -> SolverState:
        """The table and `beside`, to be read before the next merge. Pieces are fetched one at a time, as they are."""
        listed = self._gather(shard.call("list_pieces") for shard in self.actors)
        pieces = [(shard, piece) for shard, of_shard in zip(self.actors, listed, strict=True) for piece in of_shard]

        def fetch(number: int) -> Rows:
            shard, piece = pieces[number]
            return Rows(*self._gather([shard.call("piece", *piece)])[0])

        small = {
            f"{_PREFIX}progress": np.array([self.base_version, self.version, self.samples]),
            f"{_PREFIX}layers": np.array([layer for _, (layer, *_) in pieces], np.int64),
        }
        return PiecewiseState({**beside, **small}, len(pieces), fetch)

    def dismiss(self) -> None:
        for shard in self._shards:
            self._pool.dismiss(shard)

    def _gather(self, replies: Any) -> list[Any]:
        return gather(replies, self._pool.settings.cluster.timeout)


def _raise_lost(shard: Member, reason: str) -> None:
    raise LostError(f"{reason}, on {shard.node}" if shard.node else reason)


class PiecewiseState(Mapping[str, NDArray[Any]]):
    def __init__(self, small: SolverState, pieces: int, fetch: Callable[[int], Rows]) -> None:
        self._small = small
        self._places = {
            f"{_PREFIX}{piece}/{field}": (piece, field) for piece in range(pieces) for field in Rows._fields
        }
        self._fetch = fetch
        self._held = -1, Rows.empty()

    def __iter__(self) -> Iterator[str]:
        return iter([*self._small, *self._places])

    def __len__(self) -> int:
        return len(self._small) + len(self._places)

    def __getitem__(self, key: str) -> NDArray[Any]:
        if key in self._small:
            return self._small[key]
        piece, field = self._places[key]
        if self._held[0] != piece:
            self._held = piece, self._fetch(piece)
        return np.array(getattr(self._held[1], field))  # A copy, which does not pin Ray's shared memory.
