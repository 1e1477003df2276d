"""Counts a coordinator's infosets and actions by visiting each belief once, however many paths lead to it."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from distteam.kernels import Floats
from distteam.settings import Form
from distteam.trees.forms.coordinator import FORGETFUL_FORMS, Coordinator, Point
from distteam.trees.sides import Side

# Counts stay exact in floating point up to here, and no larger tree will ever be walked.
MAX_COUNT = 10**15
# Work is counted in steps of about a microsecond, so that a count never depends on the machine's speed.
DEFAULT_WORK = 5_000_000
POINT_WORK = 10


class Count(NamedTuple):
    number: int
    exact: bool  # if not, there are at least this many

    @staticmethod
    def of(number: float, exact: bool = True) -> "Count":
        return Count(int(number), exact) if number <= MAX_COUNT else Count(MAX_COUNT, False)

    def __str__(self) -> str:
        if self.exact:
            return f"{self.number:,}"
        return "over 10^15" if self.number == MAX_COUNT else f"over {self.number - 1:,}"


class PlayerSize(NamedTuple):
    infosets: Count
    actions: Count


class Census:
    """Counts the paths of prescriptions to each of a coordinator's points, one public state after another."""

    def __init__(self, side: Side, form: Form, work: int = DEFAULT_WORK) -> None:
        self.coordinator = coordinator = Coordinator(side, form)
        self.paths: dict[Point, int] = {}  # a point comes after all that lead to it
        self.complete = True
        # A lone seat has no more points than the game has infosets.
        self._work = work if len(side.seats) > 1 else math.inf
        waiting = [{Point(*opening): 1} for opening in coordinator.opening.items()]
        while waiting:
            waiting += self._pass_through(waiting.pop())

        deciding = {point: coordinator.prescription_count(point) for point in self.paths if coordinator.infosets(point)}
        self.edges = sum(self.paths[point] * count for point, count in deciding.items())
        infosets, actions = sum(self.paths[point] for point in deciding), self.edges
        if form in FORGETFUL_FORMS:
            infosets, actions = len(deciding), sum(deciding.values())
        self.size = PlayerSize(Count.of(infosets, self.complete), Count.of(actions, self.complete))

    def _pass_through(self, points: dict[Point, int]) -> list[dict[Point, int]]:
        """Record the points of one public state, and return those of each state that follows."""
        later: dict[int, dict[Point, int]] = defaultdict(dict)
        for point, paths in points.items():
            self.paths[point] = paths = min(paths, MAX_COUNT + 1)
            if self.coordinator.is_last(point):
                continue
            prescriptions = self.coordinator.prescription_count(point) if self._work > 0 else 1
            # At worst, each prescription leads to new points.
            if prescriptions * POINT_WORK > self._work:
                self.complete = False
                continue
            self._work -= point.belief.bit_count()
            for following, ways in self.coordinator.successors(point).items():
                known = later[following.state]
                self._work -= 1 if following in known else POINT_WORK
                known[following] = known.get(following, 0) + paths * ways
        return list(later.values())

    def copies(self) -> tuple[Floats, Floats]:
        """[joint] in how many ways it can be prescribed, and how many decisions the coordinator makes to get there."""
        coordinator = self.coordinator
        decisions = coordinator.side.decisions
        prescribed, asked = np.zeros(len(decisions.infoset)), np.zeros(len(decisions.infoset))
        situation_state = coordinator.state_of[decisions.infoset]
        for point, paths in self.paths.items():
            if coordinator.infosets(point):
                situations = np.array(coordinator.situations(point))
                asked[situations] += paths
                ways = min(paths * coordinator.prescription_count(point), MAX_COUNT**2)
                prescribed[situations[situation_state[situations] == point.state]] += float(ways)
        actions = np.diff(decisions.first_joint)
        return np.r_[1, (prescribed / actions).repeat(actions)], np.r_[0, asked.repeat(actions)]
