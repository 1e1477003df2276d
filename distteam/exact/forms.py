"""`--form`: CFR with full passes on one of the papers' two-player games, certified in the original game.

A pass needs only each player's infosets and the payoffs of pairs of sequences, so no form's nodes are ever listed.
"""

import math
import time

import numpy as np
from numpy.typing import NDArray

from distteam.control import Control
from distteam.evaluation.gains import gains_against
from distteam.evaluation.responses import Responder
from distteam.exact.cfr import Solver
from distteam.exact.columns.play import GainTables
from distteam.exact.columns.signals import BYTES_PER_SEQUENCE_AND_SIGNAL, SignalLearner
from distteam.exact.dag_game import DagGame, joint_payoffs
from distteam.exact.self_play import SelfPlay
from distteam.memory import require_memory
from distteam.settings import Form
from distteam.trees.belief_dag.build import BuildStoppedError
from distteam.trees.forms.graphs import form_dag
from distteam.trees.forms.mpta import MPTA_FORMS, signal_count

FIRST_PROOF, PROOF_GROWTH = 50, 2
# MPTA has no gap of its own that must close, so it ends once this many certificates in a row bring nothing.
PATIENCE = 3
# The share of the payoff range that counts as nothing, when no target gap says.
NEGLIGIBLE = 1e-7


def solve_form(control: Control) -> None:
    form = control.settings.form
    assert form is not None
    control.method = form
    if form in MPTA_FORMS:
        _MptaSolver(control).run()
    else:
        _solve_tpi(control, form)


def _solve_tpi(control: Control, form: Form) -> None:
    contest = control.contest
    try:
        team, opponents = (form_dag(side, form, lambda: control.stopped) for side in contest.sides)
    except BuildStoppedError:
        control.note(f"The run ended while the {form} form was being built.")
        return
    self_play = SelfPlay(DagGame.from_joints((team, opponents), joint_payoffs(contest)), "cfr+")
    self_play.restore("form", control.saved_state)
    (_LossySolver if form == "lossy" else Solver)(control, self_play, "form").run()


class _LossySolver(Solver):
    """The certificate's gap cannot close, so the run ends when the lossy game's own gap has."""

    def _check(self) -> float:
        control, trigger = self.control, self.trigger
        gap = super()._check()
        if not control.stopped and (self.exhausted or gap <= trigger):
            control.note("The lossy form is solved. The gap that remains comes from the prescriptions that it drops.")
            control.stop("converged")
        return gap


class _MptaSolver:
    """Every outcome of a dummy draw leads to the same infoset and payoffs, so a full pass sums the draws away.

    What is left is each member's own regret at its own infosets, under each signal. The update is predictive CFR+.
    """

    def __init__(self, control: Control) -> None:
        contest, settings = control.contest, control.settings
        self.control = control
        signals = {side: signal_count(side, settings.signals) for side in contest.sides}
        needed = BYTES_PER_SEQUENCE_AND_SIGNAL * contest.game.sequences * sum(signals.values())
        require_memory(needed, f"MPTA on {contest.game.name}", "Try fewer --signals, or --method mccfr.")
        self.tables = GainTables(contest, max(map(abs, contest.payoff_range)) or 1.0)
        self.responders = {side: Responder(side, settings) for side in contest.sides}
        rng = np.random.default_rng(settings.seed)
        self.learners = {
            side: SignalLearner(side, self.responders[side].search, signals[side], rng) for side in signals
        }
        self.iterations = np.zeros(1, np.int64)
        self.proof_seconds = 0.0
        self._restore()

    def run(self) -> None:
        control, settings, idle = self.control, self.control.settings, 0
        worthwhile = max((settings.gap or 0.0) / 10, NEGLIGIBLE * control.contest.payoff_span)
        limit = int(self.iterations[0]) + (settings.dag.iterations or math.inf)
        while not control.stopped:
            on_time = self._iterate_to(min(max(FIRST_PROOF, PROOF_GROWTH * int(self.iterations[0])), limit))
            before = control.certificate.lower
            if control.stopped in (None, "time"):
                self._prove()
            after = control.certificate.lower
            idle = idle + 1 if before is not None and after is not None and after - before <= worthwhile else 0
            if control.stopped:
                break
            if not on_time or self.iterations[0] >= limit:
                control.stop("iterations" if on_time else "time")
            elif idle >= PATIENCE:
                control.note("MPTA has settled short of the bound. More --signals let teammates correlate better.")
                control.stop("converged")
        control.checkpoint(self._state())

    def _iterate_to(self, last: float) -> bool:
        """False if the run must end first, to leave time for its certificate."""
        control = self.control
        while self.iterations[0] < last:
            for side, learner in self.learners.items():
                learner.observe(self.tables.gains(side, self.learners[side.other].reach))
            self.iterations += 1
            control.report({"solver/iterations": self.iterations[0]})
            if control.checkpoint_due:
                control.checkpoint(self._state())
            if control.stopped or control.seconds_left <= self.proof_seconds:
                return False
        return True

    def _prove(self) -> None:
        control, started = self.control, self.control.seconds
        for side, learner in self.learners.items():
            strategy, responder, held = learner.strategy(), self.responders[side.other], control.certificate.of(side)
            response = responder.respond(
                gains_against(side.other, strategy),
                deadline=time.perf_counter() + control.seconds_left / 2,
                target=None if held.value is None or responder.is_exact else side.other.sign * held.value,
            )
            control.offer(side, responder.guarantee(strategy, response))
        self.proof_seconds = control.seconds - started

    def _state(self) -> dict[str, NDArray]:
        arrays = {
            f"{side.name}/{name}": array for side, own in self.learners.items() for name, array in own.arrays().items()
        }
        return {f"form/{name}": array for name, array in {"iterations": self.iterations, **arrays}.items()}

    def _restore(self) -> None:
        state, saved = self._state(), self.control.saved_state
        if all(name in saved for name in state):
            for name, array in state.items():
                array[...] = saved[name]
            for learner in self.learners.values():
                learner.iterations = int(self.iterations[0])
