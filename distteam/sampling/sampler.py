"""Outcome-sampling MCCFR over the lazy TPI or MPTA tree of a contest."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from distteam.games.tree import Payoffs
from distteam.kernels import Flags, Ints, lean_kernel
from distteam.memory import require_memory
from distteam.sampling.draws import chosen_sequences, draw_joint_plan, read_signal_plan, read_signal_weights
from distteam.sampling.hashing import combine, stream_key
from distteam.sampling.layout import AVERAGE, INFOSET_FIELDS, LINK_FIELDS, Reader
from distteam.sampling.learning import Values, learn_from_path, new_values
from distteam.sampling.prescriptions import (
    LINKS,
    OVERFLOWED,
    PROBABILITIES,
    Chain,
    new_chain,
    new_coordinator,
    start_chain,
)
from distteam.sampling.rows import Rows, RowSource, RowTable, Table, has_room
from distteam.sampling.schedule import Schedule
from distteam.sampling.trajectory import Method, Path, Setup, new_path, sample_path
from distteam.settings import Settings
from distteam.strategy import Strategy
from distteam.trees.sides import Contest, Side

Outcome = TypeVar("Outcome")

PLAIN = Method(exploration=0.6, link_exploration=0.6, deviations=np.inf, baselines=False, weigh_own_draws=True)
BEST = Method(exploration=0.5, link_exploration=0.4, deviations=1.5, baselines=True, weigh_own_draws=False)

DEFAULT_SIGNALS = 8
# A bundle holds every deal of a game that has at most this many, and otherwise a sample of SAMPLED_DEALS.
MAX_BUNDLE = 128
SAMPLED_DEALS = 24
SAMPLES_PER_PLAN = 200
DRAWN_NODES = 1_000_000_000
FEWEST_PLANS = 16
_SAMPLING, _DRAWING, _SCATTERING = range(3)


class _Batch(NamedTuple):
    stream: int
    traverser: int
    trajectories: Ints  # their numbers in the stream
    missed: Flags  # whether each read a row that the cache lacks


class Sampler:
    """Holds no learned state: each call is a pure function of the seed, its arguments and the rows that it reads."""

    def __init__(self, contest: Contest, settings: Settings) -> None:
        game = contest.game
        self.contest, self.settings = contest, settings
        self.tree_kind = settings.tree or "mpta"
        self.method = PLAIN if settings.sampling.algorithm == "plain" else BEST
        self.setup = self._new_setup()
        self._actions = max(int(np.diff(game.tree.first_child).max()), int(self.setup.signals.max()))
        slots = 1 if self.method is PLAIN else game.deals if game.deals <= MAX_BUNDLE else SAMPLED_DEALS
        steps = len(game.path(len(game.tree.actor) - 1))
        require_memory(8 * steps * self._actions * (slots + game.hand_count), f"One trajectory of {game.name}")
        self._path = new_path(game.seats, game.hand_count, self._actions, steps, slots)
        self._values = new_values(game.hand_count, self._actions, slots)
        self._chain = self._new_chain(256)
        self._updates, self._wanted = RowTable(), RowTable()

    def sample(self, source: RowSource, round_index: int, chunk: int, trajectories: int) -> Rows:
        """The updates from one chunk of a round. The sides take turns to traverse, a round each."""
        stream = stream_key(self.settings.seed, _SAMPLING, round_index, chunk)
        traverser = round_index % 2
        everything = unsure = np.arange(trajectories)
        # A cache is filled in waves: each runs the trajectories that missed a row, as if that row were new.
        while len(missed := unsure[self._run(source, stream, traverser, unsure)]):
            self._fetch(source)
            unsure = missed
        if unsure is not everything:
            self._run(source, stream, traverser, everything)
        return self._updates.rows()

    def strategy(self, source: RowSource, side: Side, field: int, plans: int, draw: int) -> Strategy:
        """A side's average (or, by REGRETS, current) strategy: its signals, or so many draws of TPI plans."""
        if self.is_prescribed(side):
            stream = stream_key(self.settings.seed, _DRAWING, draw, int(side.sign > 0))
            return self._with_rows(source, lambda reader: self._draw_plans(reader, side, field, plans, stream))
        return self._with_rows(source, lambda reader: self._read_signals(reader, side, field))

    def draw(self, source: RowSource, rounds: int) -> tuple[Strategy, Strategy]:
        """The average strategies of the team and the opponents after so many rounds. Early draws are small."""
        affordable = min(
            Schedule(self.settings).samples_after(rounds) // SAMPLES_PER_PLAN, DRAWN_NODES // self.contest.game.nodes
        )
        plans = min(self.settings.sampling.plans, max(FEWEST_PLANS, affordable))
        team, opponents = (self.strategy(source, side, AVERAGE, plans, rounds) for side in self.contest.sides)
        return team, opponents

    def is_prescribed(self, side: Side) -> bool:
        return self.tree_kind == "tpi" and len(side.seats) > 1

    def _new_setup(self) -> Setup:
        contest, game = self.contest, self.contest.game
        prescribed = [side for side in contest.sides if self.is_prescribed(side)]
        signals = np.array(
            [
                1 if len(side.seats) < 2 or side in prescribed else self.settings.signals or DEFAULT_SIGNALS
                for side in contest.sides
            ]
        )
        centre, span = np.clip(0.0, *contest.payoff_range), contest.payoff_span or 1.0
        fixed, stake, row, shares = contest.payoffs
        return Setup(
            tree=game.tree,
            payoffs=Payoffs((fixed - centre) / span, stake / span, row, shares),
            coordinator=new_coordinator(game, prescribed),
            side_of=contest.opponents.has_seat.astype(np.int64),
            is_prescribed=np.isin(np.arange(game.seats), [seat for side in prescribed for seat in side.seats]),
            signals=signals,
            scatter=np.where(signals > 1, stream_key(self.settings.seed, _SCATTERING) | 1, 0),
        )

    def _new_chain(self, capacity: int) -> Chain:
        states = len(self.setup.coordinator.states.end)
        return new_chain(capacity, self.contest.game.infosets, states, self._actions)

    def _reader(self, source: RowSource) -> Reader:
        self._wanted.clear()
        return Reader(source.table.arrays, source.complete, self._wanted.arrays, np.zeros(1, np.int64))

    def _fetch(self, source: RowSource) -> None:
        source.fetch(self._wanted.keys())
        self._wanted.reserve(3 * len(self._wanted), 0)  # Keys that did not fit are met again in the next wave.

    def _run(self, source: RowSource, stream: int, traverser: int, trajectories: Ints) -> Flags:
        """Sample these trajectories of a stream into fresh updates, and flag those that missed a row."""
        reader, done = self._reader(source), 0
        batch = _Batch(stream, traverser, trajectories, np.zeros(len(trajectories), bool))
        self._updates.clear()
        while True:
            scratch = (self._chain, self._path, self._values)
            done = _sample(self.setup, self.method, reader, self._updates.arrays, *scratch, batch, done)
            if done == len(trajectories):
                return batch.missed
            if self._chain.used[OVERFLOWED]:
                self._chain = self._new_chain(2 * len(self._chain.links))
            else:
                self._updates.reserve(*_room_needed(self._chain, self._path))

    def _with_rows(self, source: RowSource, read: Callable[[Reader], Outcome]) -> Outcome:
        while True:
            reader = self._reader(source)
            outcome = read(reader)
            if not reader.misses[0]:
                return outcome
            self._fetch(source)

    def _draw_plans(self, reader: Reader, side: Side, field: int, count: int, stream: int) -> Strategy:
        coordinator, game = self.setup.coordinator, side.game
        states = coordinator.states.of_infoset[side.has_seat[game.infoset_seat]]
        roots = np.intersect1d(states, np.flatnonzero(coordinator.states.parent < 0))
        plans: list[Ints] = []
        while len(plans) < count:
            draw_joint_plan(coordinator, reader, self._chain, roots, field, stream, len(plans))
            if self._chain.used[OVERFLOWED]:
                self._chain = self._new_chain(2 * len(self._chain.links))
            else:
                plans.append(chosen_sequences(coordinator, self._chain))
        return Strategy.from_choices(game, np.cumsum([0, *map(len, plans)]), np.concatenate(plans))

    def _read_signals(self, reader: Reader, side: Side, field: int) -> Strategy:
        game, index = side.game, int(side.sign < 0)
        is_own = side.has_seat[game.infoset_seat] & game.infoset_possible
        weights = np.ones(self.setup.signals[index])
        if len(weights) > 1:
            read_signal_weights(reader, index, field, weights)

        def policy(signal: int) -> np.ndarray:
            policy = np.zeros(game.sequences)
            read_signal_plan(self.setup, reader, is_own, index, signal, field, policy)
            return policy

        # A signal out of use keeps a trace of weight: it has learned a reply that reweighting may want.
        return Strategy.from_policies(map(policy, range(len(weights))), np.maximum(weights, 1e-12))


@lean_kernel
def _room_needed(chain: Chain, path: Path) -> tuple[int, int]:
    """The most rows and values that the trajectory just sampled can add to the updates."""
    steps, actions, slots = path.probability.shape
    hands = path.is_held.shape[1]
    per_step = hands * (INFOSET_FIELDS * actions + 1) + 2 * max(slots, hands)
    return chain.used[LINKS] + steps * (hands + 1), LINK_FIELDS * chain.used[PROBABILITIES] + steps * per_step


@lean_kernel
def _sample(
    setup: Setup,
    method: Method,
    reader: Reader,
    updates: Table,
    chain: Chain,
    path: Path,
    values: Values,
    batch: _Batch,
    done: int,
) -> int:
    """Sample from `done` on until a buffer is too small, and return how many trajectories are then done."""
    stream, traverser, trajectories, missed = batch
    for place in range(done, len(trajectories)):
        misses = reader.misses[0]
        start_chain(chain, combine(stream, trajectories[place]))
        steps = sample_path(setup, method, reader, chain, path, traverser)
        rows, room = _room_needed(chain, path)
        if chain.used[OVERFLOWED] or not has_room(updates, rows, room):
            return place
        learn_from_path(setup, method, reader, updates, chain, path, values, steps, traverser)
        missed[place] = reader.misses[0] > misses
    return len(trajectories)
