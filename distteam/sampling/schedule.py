"""The sizes of rounds and the times of evaluations. Neither depends on the clock or on the number of workers."""

import math

from distteam.games.game import Game
from distteam.settings import Settings

# Early policies change fast, so early rounds are short; later ones are long enough to hide a round trip to the shards.
GROWTH_PER_ROUND = 8
SMALLEST_CHUNK = 512

FIRST_EVALUATION = 8192
EVALUATION_GROWTH = 1.6
LONGEST_EVALUATION_GAP = 200_000_000
# An evaluation walks the whole game, which takes as long as a trajectory for every so many nodes.
NODES_PER_SAMPLE = 100


class Schedule:
    def __init__(self, settings: Settings) -> None:
        # A round samples from the table as it stood this many merges before the last.
        self.lag = settings.sampling.lag
        self._chunks = settings.sampling.chunks
        self._largest = self._chunks * settings.sampling.chunk_size
        self._first = settings.sampling.first_round
        # Rounds grow in proportion to their final size, so that a large cluster is soon kept busy.
        self._growth = GROWTH_PER_ROUND * max(1, self._largest >> 16)

    def chunk_sizes(self, round_index: int) -> list[int]:
        size = min(self._first + self._growth * round_index, self._largest)
        chunks = min(self._chunks, max(1, size // SMALLEST_CHUNK))
        return [(size + chunk) // chunks for chunk in range(chunks)]

    def samples_after(self, rounds: int) -> int:
        growing = min(rounds, max(0, -((self._first - self._largest) // self._growth)))
        return growing * self._first + self._growth * growing * (growing - 1) // 2 + (rounds - growing) * self._largest

    def evaluation_after(self, rounds: int, game: Game) -> bool:
        """Evaluations grow further apart, up to a limit, and start later in larger games."""
        first = max(FIRST_EVALUATION, game.nodes // NODES_PER_SAMPLE)

        def evaluations_by(samples: int) -> int:
            spaced = math.floor(math.log(samples / first, EVALUATION_GROWTH)) + 1 if samples >= first else 0
            return spaced + samples // max(first, LONGEST_EVALUATION_GAP)

        return evaluations_by(self.samples_after(rounds)) > evaluations_by(self.samples_after(rounds - 1))
