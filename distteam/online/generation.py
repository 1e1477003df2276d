"""Solves one gadget by column generation (Algorithm 1 of Subgame Solving in Adversarial Team Games).

Work is counted, never timed, so that teammates stop at the same point. A unit is roughly a microsecond.
"""

import numpy as np
from scipy import sparse

from distteam.kernels import Ints
from distteam.online.adversaries import Adversary
from distteam.online.dag_columns import dag_columns
from distteam.online.gadget import Gadget
from distteam.online.ladder import Ladder, row_keys
from distteam.online.master import Aim, Master, Solution
from distteam.online.subgames import Subgame
from distteam.strategy import stack_plans

ITERATION_WORK = 1500
ENTRY_WORK = 0.2
EDGE_WORK = 0.004
# Most subgames are solved in fewer iterations than it takes to build their DAG.
ITERATIONS_BEFORE_DAG = 2
DAG_SHARE = 0.7
# A column must beat its belief's price by this share of the largest counterfactual reach.
TOLERANCE = 1e-9


def iteration_work(leaves: int, joints: int, entries: int) -> float:
    """Of one iteration, from the sizes of the payoff matrix, of the pricing problem and of the linear program."""
    return ITERATION_WORK + ENTRY_WORK * (leaves + joints + entries)


class ColumnGeneration:
    """The plans that the side arrives with are always columns, so its old strategy is always a solution."""

    def __init__(self, subgame: Subgame, ladder: Ladder, gadget: Gadget, adversary: Adversary, aim: Aim) -> None:
        self._subgame, self._gadget, self._adversary, self._aim = subgame, gadget, adversary, aim
        self._losses = subgame.losses @ adversary.joint_reach
        self._master = Master(adversary, gadget.beliefs.mass, aim)
        self._plans: list[sparse.csr_array] = []
        self._known: set[bytes] = set()
        self._policy = gadget.search.uniform
        self._iterations = 0
        self._add(gadget.beliefs.of_plan, ladder.reach)

    @property
    def plans(self) -> sparse.csr_array:
        """[column, joint]"""
        return stack_plans(self._plans)

    def run(self, work: float) -> Solution | None:
        """At least one iteration. None if the linear program fails."""
        solution = self._master.solve()
        while solution and work > 0 and self._price(solution):
            work -= iteration_work(self._subgame.losses.nnz, len(self._gadget.joint), self._master.entries)
            self._iterations += 1
            if self._iterations == ITERATIONS_BEFORE_DAG and work > 0:
                work -= self._add_from_dag(work * DAG_SHARE)
            solution = self._master.solve() or solution
        return solution

    def _add_from_dag(self, work: float) -> float:
        """Returns the work done."""
        columns = dag_columns(self._subgame, self._gadget, self._adversary, self._aim, work / EDGE_WORK)
        if columns is None:
            return 0.0
        self._add(np.arange(columns.shape[0]) % len(self._gadget.beliefs.mass), columns)
        return work

    def _price(self, solution: Solution) -> bool:
        """Look for better plans in all beliefs at once, by local search from the last plans and from scratch."""
        gadget, search = self._gadget, self._gadget.search
        gains = gadget.gains(-(self._subgame.losses @ solution.reply))
        to_beat, added = solution.prices, False
        for turn, start in enumerate([self._policy] + [search.uniform] * len(search.seats) * (len(search.seats) > 1)):
            policy = search.improve(gains, start, self._iterations + turn).policy
            played = search.reach(policy)
            totals = gadget.totals(gains, played)
            if len(helping := np.flatnonzero(totals > to_beat + TOLERANCE * self._aim.chance.max())):
                joints = np.flatnonzero(played)
                added |= self._add(helping, gadget.columns(0 * joints, joints, 1)[helping])
                self._policy, to_beat = policy, np.maximum(to_beat, totals)
        return added

    def _add(self, belief: Ints, reach: sparse.csr_array) -> bool:
        new = {key: plan for plan, key in enumerate(row_keys(reach)) if key not in self._known}
        if not new:
            return False
        if len(new) < len(belief):
            belief, reach = belief[list(new.values())], reach[list(new.values())]
        self._known.update(new)
        self._master.add(belief, reach @ self._losses)
        self._plans.append(reach)
        return True
