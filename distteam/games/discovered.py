"""A game too large to enumerate, known only by the infosets that sampling has met."""

import json
from collections.abc import Sequence
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from distteam.errors import TooLargeError
from distteam.games.game import Game
from distteam.games.rules import Rules
from distteam.games.table_builder import distinct_labels
from distteam.games.tables import one_line
from distteam.games.tree import Payoffs, Tree
from distteam.kernels import Ints


class Discovery(NamedTuple):
    seat: int
    infoset: str
    moves: tuple[str, ...]


class _MissingTree:
    """Has only the numbering of sequences. Whatever asks for more would walk the game, and is refused."""

    def __init__(self, name: str, first_sequence: Ints) -> None:
        self.name, self.first_sequence = name, first_sequence

    def __getattr__(self, field: str) -> Any:
        if field not in Tree._fields:
            raise AttributeError(field)
        raise no_tree(self.name)


def no_tree(name: str) -> TooLargeError:
    return TooLargeError(f"{name} is too large to enumerate, and this needs its whole tree. Its run can be exported.")


class DiscoveredGame(Game):
    """It names the infosets of a strategy, and has no tree. Infosets are numbered as they were met."""

    def __init__(self, name: str, seats: int, opponents: tuple[int, ...], rules: Rules | None = None) -> None:
        """A game read from a run has no rules."""
        self.name, self.default_opponents, self.rules, self._seats = name, opponents, rules, seats
        self.set_infosets([])

    @property
    def seats(self) -> int:
        return self._seats

    def set_infosets(self, discoveries: Sequence[Discovery]) -> None:
        self.discoveries = list(discoveries)
        self.infoset_seat = np.array([found.seat for found in discoveries], np.int16)
        self.action_count = np.array([len(found.moves) for found in discoveries], np.int32)
        self.sequence_infoset = np.arange(len(discoveries), dtype=np.int32).repeat(self.action_count)
        first_sequence = np.cumsum(np.r_[0, self.action_count], dtype=np.int32)
        self.tree = cast(Tree, _MissingTree(self.name, first_sequence))

    def packed_infosets(self) -> NDArray[np.uint8]:
        return np.frombuffer(json.dumps(self.discoveries).encode(), np.uint8)

    def with_infosets(self, packed: NDArray[np.uint8]) -> "DiscoveredGame":
        game = DiscoveredGame(self.name, self.seats, self.default_opponents, self.rules)
        game.set_infosets(
            [Discovery(seat, infoset, tuple(moves)) for seat, infoset, moves in json.loads(packed.tobytes())]
        )
        return game

    def payoffs(self, seats: Sequence[int]) -> Payoffs:
        return Payoffs(np.zeros(0), np.zeros(0), np.zeros(0, np.int32), np.zeros((0, 1)))

    def infoset_id(self, infoset: int) -> str:
        return self.discoveries[infoset].infoset

    def infoset_label(self, infoset: int) -> str:
        return one_line(self.infoset_id(infoset))

    def infoset_actions(self, infoset: int) -> Sequence[str]:
        return distinct_labels(self.discoveries[infoset].moves)

    def action_labels(self, node: int) -> Sequence[str]:
        raise no_tree(self.name)
