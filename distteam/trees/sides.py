"""A game with its seats split into the team and the opponents."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from distteam.errors import InputError
from distteam.games.game import Game
from distteam.games.tree import LEAF
from distteam.kernels import Flags, Floats
from distteam.trees.decisions import Decisions, Followers, JointIndex, build_decisions, fill_joint_reach, find_followers
from distteam.trees.public_states import PublicStates, find_public_states


class Side:
    """The team or the opponents. Each structure is built on first use: large games never need most of them."""

    def __init__(self, contest: "Contest", seats: tuple[int, ...], sign: int) -> None:
        self.contest = contest
        self.game = contest.game
        self.seats = seats
        # A side's *gain* is sign * the team's payoff, so that both sides maximise.
        self.sign = sign

    @property
    def name(self) -> str:
        return "team" if self.sign > 0 else "opponents"

    @property
    def other(self) -> "Side":
        return self.contest.opponents if self.sign > 0 else self.contest.team

    @cached_property
    def has_seat(self) -> Flags:
        """[seat]"""
        return np.isin(np.arange(self.game.seats), self.seats)

    @cached_property
    def _decisions_and_index(self) -> tuple[Decisions, JointIndex]:
        return build_decisions(self.game, self.seats)

    @property
    def decisions(self) -> Decisions:
        return self._decisions_and_index[0]

    @property
    def joint_index(self) -> JointIndex:
        return self._decisions_and_index[1]

    @property
    def joints(self) -> int:
        return int(self.decisions.first_joint[-1])

    @cached_property
    def followers(self) -> Followers:
        return find_followers(self.decisions)

    @cached_property
    def public_states(self) -> PublicStates:
        return find_public_states(self.decisions, self.followers, self.game.infoset_time)

    def joint_reach(self, policy: Floats) -> Floats:
        """[joint] the probability that one plan, given over all sequences, plays each joint."""
        reach = np.empty(self.joints)
        fill_joint_reach(self.decisions, self.game.tree.first_sequence, policy, reach)
        return reach


class Contest:
    """The problem to solve: the team maximises its total payoff and the opponents minimise it."""

    def __init__(self, game: Game, opponents: Iterable[int] | None = None) -> None:
        """`opponents` counts seats from 1, as users do; everything inside counts from 0."""
        against = game.default_opponents if opponents is None else _checked_seats(game, list(opponents))
        team = tuple(seat for seat in range(game.seats) if seat not in against)
        if not team:
            raise InputError(f"Every seat of {game.name} is an opponent. Leave at least one seat for the team.")
        self.game = game
        self.team = Side(self, team, +1)
        self.opponents = Side(self, against, -1)
        self.payoffs = game.payoffs(team)

    @property
    def sides(self) -> tuple[Side, Side]:
        return self.team, self.opponents

    @property
    def opponent_numbers(self) -> list[int]:
        return [seat + 1 for seat in self.opponents.seats]

    @cached_property
    def payoff_range(self) -> tuple[float, float]:
        """The team's least and greatest payoff."""
        tree, payoffs = self.game.tree, self.payoffs
        leaves = np.flatnonzero(tree.actor == LEAF)
        boards = len(tree.deal_weights)
        kinds, kind = np.unique(payoffs.row[leaves] * np.int64(boards) + tree.deal_row[leaves], return_inverse=True)
        shares = (payoffs.shares[code // boards, tree.deal_weights[code % boards] > 0] for code in kinds)
        extremes = np.array([(row.min(), row.max()) for row in shares])[kind]
        values = payoffs.fixed[leaves, None] + payoffs.stake[leaves, None] * extremes
        return float(values.min()), float(values.max())

    @property
    def payoff_span(self) -> float:
        low, high = self.payoff_range
        return high - low


def _checked_seats(game: Game, numbers: list[int]) -> tuple[int, ...]:
    for number in numbers:
        if not 1 <= number <= game.seats:
            closest = min(max(number, 1), game.seats)
            raise InputError(f"{game.name} has seats 1 to {game.seats}, and no seat {number}. Did you mean {closest}?")
        if numbers.count(number) > 1:
            raise InputError(f"Seat {number} is listed twice among the opponents.")
    return tuple(sorted(number - 1 for number in numbers))
