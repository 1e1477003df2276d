"""`--method lp`: the linear program of both sides' belief DAGs, solved to optimality."""

from distteam.control import Control
from distteam.exact.cfr import build_game, offer_flow, solve_game
from distteam.exact.flow_lp import solve_flows
from distteam.memory import require_memory
from distteam.trees.belief_dag.build import estimate_dag

BYTES_PER_EDGE = 600
# The share of the payoff range that turning a flow into plans may lose, and below which a gap is rounding.
PLAN_LOSS, ROUNDING = 1e-10, 1e-7
# An unfinished LP has no strategy to show, so this share of the time is kept for CFR.
SPARE_TIME = 0.2


def solve_lp(control: Control) -> None:
    contest = control.contest
    sizes = [estimate_dag(side) for side in contest.sides]
    if all(size.fits for size in sizes):
        needed = sum(size.bytes + BYTES_PER_EDGE * size.edges for size in sizes)
        require_memory(needed, f"The linear program of {contest.game.name}", "Try --method dag or --method auto.")
    if not (game := build_game(control)):
        return

    def stopped() -> str | None:
        control.report({})
        return control.stopped

    for number, flow in enumerate(solve_flows(game, (1 - SPARE_TIME) * control.seconds_left, stopped) or ()):
        wanted = game.held(number, flow.branches) - PLAN_LOSS * contest.payoff_span
        offer_flow(control, game, number, flow, wanted)
    gap = control.certificate.gap
    if not control.stopped and (gap is None or gap > ROUNDING * contest.payoff_span):
        control.note("The linear program did not finish. CFR on the same DAG takes the time that is left.")
        solve_game(control, game)
