"""`--method dag`: CFR with full passes over both sides' belief DAGs."""

import math
import os
import time

from distteam.control import Control
from distteam.evaluation.responses import EXACT_WITNESS, certify
from distteam.exact.dag_game import DagGame
from distteam.exact.extraction import strategy_of
from distteam.exact.self_play import SelfPlay
from distteam.trees.belief_dag import BuildStoppedError
from distteam.trees.belief_dag_flows import Flow

# Regrets have 32 bits. They take the gap no lower than about this share of the payoff range.
PRECISION = 1e-8
# The part of the gap that turning a flow into plans may add, when no target sets it.
PLAN_LOSS = 0.05
EDGES_PER_BATCH = 30_000_000
# Between two certificates on the way lie at least these seconds, and this many times what the last one took.
PROOF_INTERVAL, WORK_PER_PROOF = 3.0, 10
# A certificate is assumed to cost as much as this many iterations until one has been timed.
ITERATIONS_PER_PROOF = 15


def solve_dag(control: Control) -> None:
    if game := build_game(control):
        solve_game(control, game)


def build_game(control: Control) -> DagGame | None:
    """None if the run is stopped first."""
    try:
        game = DagGame.of(control.contest, lambda: control.stopped)
    except BuildStoppedError:
        control.note("The run ended while the belief DAG was being built.")
        return None
    control.report({"dag/team_edges": game.dags[0].edges, "dag/opponent_edges": game.dags[1].edges})
    return game


def solve_game(control: Control, game: DagGame, prefix: str = "dag") -> None:
    """Run CFR on any pair of DAGs over the sides' own splits. `prefix` names its part of a checkpoint."""
    settings = control.settings.dag
    self_play = SelfPlay(game, settings.rule, settings.threads or _cores())
    self_play.restore(prefix, control.saved_state)
    _Solver(control, self_play, prefix).run()


def offer_flow(control: Control, game: DagGame, number: int, flow: Flow, wanted: float, deadline: float) -> None:
    """Turn a side's flow into plans, and prove in the original game what they hold."""
    side = control.contest.sides[number]
    strategy = strategy_of(side, game, flow, wanted, deadline)
    control.offer(side, certify(side, strategy, control.settings, EXACT_WITNESS))


class _Solver:
    """Decides when to iterate, when to measure the gap on the DAGs, and when to pay for a certificate."""

    def __init__(self, control: Control, self_play: SelfPlay, prefix: str) -> None:
        self.control, self.self_play, self.prefix = control, self_play, prefix
        self.floor = PRECISION * control.contest.payoff_span
        self.target = max(control.settings.gap or 0.0, self.floor)
        self.limit = self_play.iterations + (control.settings.dag.iterations or math.inf)
        self.batch = 1 + EDGES_PER_BATCH // sum(10_000 + dag.edges for dag in self_play.game.dags)
        self.iteration_seconds = self.proof_seconds = 0.0
        self.proved_iterations, self.proved_at = self_play.iterations, control.seconds

    def run(self) -> None:
        control, self_play = self.control, self.self_play
        trigger, next_check = self.target, self_play.iterations + 16
        while not control.stopped and self_play.iterations < self.limit and not self._is_late():
            self._iterate(int(min(next_check, self.limit)) - self_play.iterations)
            if self_play.iterations >= next_check:
                held = self_play.held(0), self_play.held(1)
                gap = max(0.0, -sum(held))
                if gap <= trigger or self._is_proof_due():
                    self._prove(held)
                if gap <= self.floor:
                    break
                trigger = trigger if gap > trigger else 0.8 * gap
                next_check = math.ceil(self_play.iterations * _growth(gap / trigger if trigger else math.inf))
                control.report({"dag/flow_gap": gap})
            if control.checkpoint_due:
                control.checkpoint(self_play.state(self.prefix))
        self._finish()

    def _iterate(self, most: int) -> None:
        # The first iteration shows how many fit in the time that is left.
        affordable = self.control.seconds_left / (2 * self.iteration_seconds) if self.iteration_seconds else 1
        count, started = max(1, int(min(most, self.batch, affordable))), self.control.seconds
        self.self_play.iterate(count)
        self.iteration_seconds = (self.control.seconds - started) / count
        self.control.report({"solver/iterations": self.self_play.iterations})

    def _finish(self) -> None:
        control, self_play = self.control, self.self_play
        is_late, is_quick = self._is_late(), self._proof_cost() < 1.0
        if self_play.iterations > self.proved_iterations and (is_quick or control.stopped in (None, "time")):
            self._prove((self_play.held(0), self_play.held(1)))
        if not control.stopped and (control.certificate.gap or 0.0) > 0:
            control.stop("iterations" if self_play.iterations >= self.limit else "time" if is_late else "precision")
        control.checkpoint(self_play.state(self.prefix))

    def _prove(self, held: tuple[float, float]) -> None:
        control, started, gap = self.control, self.control.seconds, -sum(held)
        loss = 0.49 * (self.target - gap) if gap <= self.target else PLAN_LOSS * gap
        for number in range(2):
            deadline = time.perf_counter() + (0.0 if control.stopped else control.seconds_left / 3)
            flow = self.self_play.flow(number)
            offer_flow(control, self.self_play.game, number, flow, held[number] - loss, deadline)
        self.proved_iterations, self.proved_at = self.self_play.iterations, control.seconds
        self.proof_seconds = control.seconds - started
        control.report({"solver/iterations": self.self_play.iterations})

    def _proof_cost(self) -> float:
        return self.proof_seconds or ITERATIONS_PER_PROOF * self.iteration_seconds

    def _is_proof_due(self) -> bool:
        return self.control.seconds - self.proved_at >= max(PROOF_INTERVAL, WORK_PER_PROOF * self.proof_seconds)

    def _is_late(self) -> bool:
        """Whether the time that is left is needed for the last certificate."""
        return self.control.seconds_left <= min(2 * self._proof_cost(), 0.4 * (self.control.settings.time or 0.0))


def _growth(excess: float) -> float:
    """By what factor the iterations may grow before a gap `excess` times too large is worth measuring again."""
    return min(max(excess**0.5, 1.06), 2.0)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
