"""How a worker reads one version of the sharded table: from a whole copy if it is small, else through a cache."""

import time
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from distteam.actors.pool import Actor, gather
from distteam.sampling.rows import Keys, Rows, RowTable, shard_of


class ShardLink:
    """A worker's calls to the shards, with a tally of their cost."""

    def __init__(self, shards: Sequence[Actor], timeout: float) -> None:
        self.shards = shards
        self.seconds = 0.0
        self.bytes_read = 0
        self._timeout = timeout

    def ask(self, method: str, arguments: Iterable[tuple[Any, ...]]) -> list[Any]:
        """Call each shard with its own arguments."""
        started = time.perf_counter()
        calls = (shard.call(method, *given) for shard, given in zip(self.shards, arguments, strict=True))
        replies = gather(calls, self._timeout)
        self.seconds += time.perf_counter() - started
        return replies

    def ask_all(self, method: str, *arguments: Any) -> list[Any]:
        return self.ask(method, [arguments] * len(self.shards))

    def put(self, table: RowTable, batches: Iterable[Rows]) -> None:
        for rows in batches:
            table.put(rows)
            self.bytes_read += rows.nbytes


class Replica:
    """A whole copy of the table, kept up by the rows that each round changed. It only moves forward."""

    complete = True

    def __init__(self, link: ShardLink, version: int) -> None:
        self._link = link
        self._copy(version)

    def fetch(self, keys: Keys) -> None:
        """Nothing is ever missing."""

    def move_to(self, version: int) -> None:
        if self.known < version:
            self.hear(self._link.ask_all("changes", self.known))
        if self.known < version:
            self._copy(version)
        while self.version < version:
            self._link.put(self.table, self._ahead.pop(0))
            self.version += 1

    @property
    def known(self) -> int:
        """The newest version that it can reach without asking."""
        return self.version + len(self._ahead)

    def hear(self, changes: Sequence[Mapping[int, Rows]]) -> None:
        """Keep the rounds that every shard has told of."""
        while all(self.known in of_shard for of_shard in changes):
            self._ahead.append([of_shard[self.known] for of_shard in changes])

    def _copy(self, version: int) -> None:
        self.table, self.version = RowTable(), version
        self._ahead: list[list[Rows]] = []
        for batches in self._link.ask_all("copy", version):
            self._link.put(self.table, batches)


class RowCache:
    """The rows of one version that the worker has needed lately."""

    complete = False

    def __init__(self, link: ShardLink, limit: int) -> None:
        self.table = RowTable()
        self._link = link
        self._limit = limit
        self._version = -1

    def move_to(self, version: int) -> None:
        """Call between chunks, the only time when rows may go. So the limit is passed by one chunk's rows at most."""
        if self.table.nbytes > self._limit:
            self.table = RowTable()
        elif version != self._version:
            self.table.clear()
        self._version = version

    def fetch(self, keys: Keys) -> None:
        shards = len(self._link.shards)
        owner = shard_of(keys, shards)
        wanted = ((keys[np.flatnonzero(owner == shard)], self._version) for shard in range(shards))
        self._link.put(self.table, self._link.ask("fetch", wanted))
