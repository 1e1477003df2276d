"""The coordinator of Carminati et al.: it knows a public state and its own prescriptions, and nothing private.

A *point* is a public state with the belief that earlier prescriptions leave open there. Points are the infosets of
the imperfect-recall form; the forms with perfect recall have one infoset for each path of prescriptions to a point.
Nothing here is worked out before it is asked for. A side of one seat is its own coordinator.
"""

import itertools
import math
from collections import Counter, defaultdict
from functools import cache
from typing import NamedTuple

import numpy as np

from distteam.kernels import Ints
from distteam.settings import Form
from distteam.trees.sides import Side

FORGETFUL_FORMS = ("imperfect-recall", "lossy")

# The belief in each of the next public states, as a bit for each situation that the state has met.
Beliefs = dict[int, int]


class Point(NamedTuple):
    state: int
    belief: int


class Prescription(NamedTuple):
    actions: dict[int, int]  # by infoset
    beliefs: Beliefs


def set_bits(mask: int) -> Ints:
    octets = np.frombuffer(mask.to_bytes(mask.bit_length() // 8 + 1, "little"), np.uint8)
    return np.unpackbits(octets, bitorder="little").nonzero()[0]


class Coordinator:
    def __init__(self, side: Side, form: Form) -> None:
        self.side, self.game = side, side.game
        self._prunes = form != "basic" or len(side.seats) == 1
        self._is_lossy = form == "lossy"
        self.sees_public_node = self.game.deals > 1 and len(side.seats) > 1
        self.state_parent, self.state_of = _public_nodes(side) if self.sees_public_node else _public_states(side)
        self._has_children = np.isin(np.arange(len(self.state_parent)), self.state_parent)
        self._bits: dict[int, dict[int, int]] = defaultdict(dict)  # state -> situation -> bit
        self._situations: dict[int, list[int]] = defaultdict(list)  # state -> bit -> situation
        self._resolved: dict[int, dict[int, int]] = defaultdict(dict)  # state -> infoset -> its situations' bits
        # Cached for each coordinator, so that the caches go when it does.
        self.infosets = cache(self._infosets)
        self.prescriptions = cache(self._prescriptions)
        self._labels = cache(self.game.infoset_actions)
        self._after_joint = cache(self._beliefs_after_joint)
        self._state_infosets = cache(self._infosets_of_state)
        self.opening = self._after_joint(0, -1)

    def situations(self, point: Point) -> list[int]:
        known = self._situations[point.state]
        return [known[bit] for bit in set_bits(point.belief).tolist()]

    def prescription_count(self, point: Point) -> int:
        return math.prod(self.action_counts(point)) - len(self.dropped(point))

    def action_counts(self, point: Point) -> list[int]:
        return self.game.action_count[self.infosets(point)].tolist()

    def dropped(self, point: Point) -> list[tuple[int, ...]]:
        """What the lossy form discards: the prescriptions that give every private state the same action.

        The paper's wording would leave a lone private state with no action at all, so that one keeps its actions.
        """
        if not self._is_lossy:
            return []
        labels = [self._labels(infoset) for infoset in self.infosets(point)]
        choices = [names for names in labels if len(names) > 1]
        if len(choices) < 2:
            return []
        shared = [name for name in dict.fromkeys(choices[0]) if all(name in names for names in choices)]
        return [tuple(names.index(name) if len(names) > 1 else 0 for names in labels) for name in shared]

    def is_last(self, point: Point) -> bool:
        return not self._has_children[point.state]

    def successors(self, point: Point) -> Counter[Point]:
        """How many prescriptions lead to each next point, found without listing the prescriptions."""
        successors: Counter[Point] = Counter()
        if self.is_last(point):
            return successors
        waiting, options = self._options(point)
        dropped = [_combine(waiting, options, actions) for actions in self.dropped(point)]
        for state in dict.fromkeys(itertools.chain(waiting, *itertools.chain(*options))):
            ways = {waiting.get(state, 0): 1}
            for option in options:
                before, ways = ways, defaultdict(int)
                for added, actions in Counter(beliefs.get(state, 0) for beliefs in option).items():
                    for belief, count in before.items():
                        ways[belief | added] += count * actions
            for beliefs in dropped:
                ways[beliefs.get(state, 0)] -= 1
            successors.update({Point(state, belief): count for belief, count in ways.items() if belief and count})
        return successors

    def next_point(self, beliefs: Beliefs, infoset: int) -> Point:
        """Where the coordinator next prescribes on its way to an infoset.

        That is an earlier public state if this history skipped one, which pads games whose turn order is hidden.
        """
        while True:
            state = int(self.state_of[infoset])
            while state not in beliefs:
                state = int(self.state_parent[state])
            if self.infosets(point := Point(state, beliefs[state])):
                return point
            beliefs = self.prescriptions(point)[0].beliefs

    def list_prescriptions(self, point: Point) -> list[tuple[tuple[int, ...], Beliefs]]:
        """An action for each of the point's infosets, with the beliefs that follow."""
        dropped = self.dropped(point)
        waiting, options = ({}, []) if self.is_last(point) else self._options(point)
        every = itertools.product(*map(range, self.action_counts(point)))
        return [(actions, _combine(waiting, options, actions)) for actions in every if actions not in dropped]

    def _prescriptions(self, point: Point) -> list[Prescription]:
        infosets = self.infosets(point)
        listed = self.list_prescriptions(point)
        return [Prescription(dict(zip(infosets, actions, strict=True)), beliefs) for actions, beliefs in listed]

    def _infosets(self, point: Point) -> list[int]:
        """The private states that a prescription covers: the basic form also covers those that are ruled out."""
        if not self._prunes:
            return self._state_infosets(point.state)
        return sorted(infoset for infoset, bits in self._resolved[point.state].items() if bits & point.belief)

    def _infosets_of_state(self, state: int) -> list[int]:
        return np.flatnonzero(self.state_of == state).tolist()

    def _options(self, point: Point) -> tuple[Beliefs, list[list[Beliefs]]]:
        """What the later beliefs hold in any case, and what each action of each infoset adds to them."""
        decisions = self.side.decisions
        sizes = zip(self.infosets(point), self.action_counts(point), strict=True)
        options: dict[int, list[Beliefs]] = {infoset: [{} for _ in range(size)] for infoset, size in sizes}
        waiting = []
        for situation in self.situations(point):
            if (option := options.get(int(decisions.infoset[situation]))) is None:
                waiting.append(situation)
                continue
            for joint, beliefs in enumerate(option, int(decisions.first_joint[situation])):
                _add(beliefs, self._after_joint(joint, point.state))
        return self._hand_down(waiting, point.state), list(options.values())

    def _beliefs_after_joint(self, joint: int, state: int) -> Beliefs:
        first, situations = self.side.followers
        return self._hand_down(situations[first[joint] : first[joint + 1]].tolist(), state)

    def _hand_down(self, situations: list[int], state: int) -> Beliefs:
        """Give each situation to the child of `state` under which it is resolved."""
        beliefs: Beliefs = {}
        for situation in situations:
            infoset = int(self.side.decisions.infoset[situation])
            child = own = int(self.state_of[infoset])
            while self.state_parent[child] != state:
                child = int(self.state_parent[child])
            bits = self._bits[child]
            if situation not in bits:
                bits[situation] = len(bits)
                self._situations[child].append(situation)
            bit = 1 << bits[situation]
            beliefs[child] = beliefs.get(child, 0) | bit
            if child == own:
                self._resolved[child][infoset] = self._resolved[child].get(infoset, 0) | bit
        return beliefs


def _add(beliefs: Beliefs, more: Beliefs) -> None:
    for state, belief in more.items():
        beliefs[state] = beliefs.get(state, 0) | belief


def _combine(waiting: Beliefs, options: list[list[Beliefs]], actions: tuple[int, ...]) -> Beliefs:
    beliefs = dict(waiting)
    for option, action in zip(options, actions, strict=False):
        _add(beliefs, option[action])
    return beliefs


def _public_states(side: Side) -> tuple[Ints, Ints]:
    return side.public_states.parent, side.public_states.of_infoset


def _public_nodes(side: Side) -> tuple[Ints, Ints]:
    """In a dealt game the paper's public state is the public node, even where no later infoset ties its hands."""
    game, tree = side.game, side.game.tree
    is_own = np.isin(tree.actor, side.seats)
    above = np.full(len(is_own), -1, np.int32)
    for level in levels(tree.first_child):
        parents = tree.parent[level]
        above[level] = np.where(is_own[parents], parents, above[parents])
    held = side.has_seat[game.infoset_seat] & game.infoset_possible
    return np.where(is_own, above, -1), np.where(held, game.infoset_node, -1)


def levels(first_child: Ints) -> list[slice]:
    """The nodes of each depth below the root."""
    found = [slice(0, 1)]
    while found[-1].stop < len(first_child) - 1:
        found.append(slice(found[-1].stop, int(first_child[found[-1].stop])))
    return found[1:]
