"""Small games for property tests: seeded random ones, and the matching game."""

import math
import random

from distteam.games.enumeration import enumerate_rules
from distteam.games.rules import Chance, Choice, End, Rules


class Matching(Rules):
    """Two teammates each secretly pick a side, and win 1 if they match and the opponent guesses wrong.

    Correlated play gets 1/2 and independent play 1/4.
    """

    seats = 3

    def start(self):
        return ()

    def turn(self, state):
        if len(state) < 3:
            return Choice(len(state) + 1, "pick", ["left", "right"])
        won = state[0] == state[1] != state[2]
        return End([won / 2, won / 2, -won])

    def after(self, state, move):
        return (*state, move)


class RandomRules(Rules):
    """A tree drawn from a seed, with private chance, hidden and simultaneous moves and hidden turn order.

    A seat's infoset is a clock reading plus all that it has seen, so the game is timeable with perfect recall. The
    clock skips ticks unseen, so infosets span depths. Some have one action, and a seat may never move.
    """

    def __init__(self, seed, seats, ticks):
        self.seed, self.seats, self.ticks = seed, seats, ticks
        rng = self._rng("setup")
        self.movers = rng.sample(range(seats), seats - (seats > 2 and rng.random() < 0.15))
        self.disorder = rng.choice([0, 0.15, 0.4])
        self.openness = rng.choice([0.15, 0.4, 0.7])

    def _rng(self, *key):
        return random.Random(repr((self.seed, *key)))

    def start(self):
        return 0, "", ("",) * self.seats

    def turn(self, state):
        tick, history, seen = state
        rng = self._rng("turn", history)
        if tick >= self.ticks or (tick > 2 and rng.random() < 0.1):
            payoffs = [rng.randint(-4, 4) for _ in range(self.seats - 1)]
            return End([*payoffs, -sum(payoffs)])
        # As a rule the tick alone says who moves; now and then the history does.
        usual = rng.random() >= self.disorder
        if (self._rng("chance", tick) if usual else rng).random() < (0.7 if tick == 0 else 0.15):
            weights = [rng.randint(1, 4), rng.randint(1, 4), rng.randint(0, 2)][: rng.choice([2, 2, 3])]
            return Chance({move: weight / sum(weights) for move, weight in zip("xyz", weights, strict=False)})
        seat = self.movers[tick % len(self.movers)] if usual else rng.choice(self.movers)
        infoset = f"t{tick}{seen[seat]}"
        return Choice(seat + 1, infoset, list("abc"[: self._rng("moves", seat, infoset).choice([1, 2, 2, 2, 2, 2, 3])]))

    def after(self, state, move):
        tick, history, seen = state
        turn, history = self.turn(state), history + move
        rng = self._rng("after", history)
        watch = self._rng("watch", tick) if rng.random() >= self.disorder else rng
        sees = [watch.random() < self.openness for _ in seen]
        seen = [known + f" {tick}{move}" * saw for known, saw in zip(seen, sees, strict=True)]
        if isinstance(turn, Choice):
            seen[turn.seat - 1] = f"{state[2][turn.seat - 1]} {tick}{move.upper()}"
        return tick + 1 + (rng.random() < self.disorder / 2), history, tuple(seen)


def matching_game():
    return enumerate_rules(Matching())


def random_game(seed, seats=None, max_plans=2000, ticks=6):
    """A zero-sum game in which every side that leaves out a seat has at most `max_plans` joint pure plans.

    With max_plans=None, `ticks` alone sets the size: about 2^ticks leaves.
    """
    seats = seats or 2 + seed % 3
    for attempt in range(1000):
        rules = RandomRules((seed, attempt), seats, max(2, ticks - attempt // 8))
        game = enumerate_rules(rules, f"random game {seed}")
        if max_plans is None or math.prod(sorted(_plan_counts(game))[1:]) <= max_plans:
            return game
    raise AssertionError(f"no game with at most {max_plans} plans")


def random_opponents(seed, game):
    """Some of the seats but not all, counted from 1."""
    rng = random.Random(f"opponents {seed}")
    return sorted(rng.sample(range(1, game.seats + 1), rng.randint(1, game.seats - 1)))


def _plan_counts(game):
    """[seat] how many reduced pure plans it has."""
    tree, counts = game.tree, []
    for seat in range(game.seats):
        plans = {}
        for infoset in reversed(range(game.infosets)):
            if game.infoset_seat[infoset] == seat:
                path = game.path(int(game.infoset_node[infoset]))
                own = [child for child in path[1:] if tree.actor[tree.parent[child]] == seat]
                above = tree.parent[own[-1]] if own else None
                last = (tree.infoset[above], own[-1] - tree.first_child[above]) if own else None
                below = sum(plans.get((infoset, action), 1) for action in range(game.action_count[infoset]))
                plans[last] = plans.get(last, 1) * below
        counts.append(plans.get(None, 1))
    return counts
