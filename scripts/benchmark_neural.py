"""Regret networks against their targets, against tables and against OpenSpiel's. Each prints rows of Markdown.

python scripts/benchmark_neural.py targets    the time to a gap or a lower bound on small games, on embedded Ray
python scripts/benchmark_neural.py tables     networks and tables side by side, for the same time
python scripts/benchmark_neural.py estimators DREAM's target against ESCHER's
python scripts/benchmark_neural.py peers      OpenSpiel's Deep CFR and ESCHER (pip install open_spiel dm-tree)
python scripts/benchmark_neural.py large      memory and bounds over 20 minutes of four-player Leduc
"""

import multiprocessing
import resource
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import typer

import distteam
from distteam import Progress
from distteam.memory import format_bytes

SEEDS = [0, 1, 2]
LARGE = "leduc:players=4,bets=1,ranks=13,suits=4"


def show(*cells: object) -> None:
    print(f"| {' | '.join(f'{cell:.4f}' if isinstance(cell, float) else str(cell) for cell in cells)} |", flush=True)


def apart(function: Callable[..., Any], jobs: Iterable[tuple[Any, ...]], at_once: int) -> Iterator[Any]:
    """Each job in a fresh process."""
    with ProcessPoolExecutor(at_once, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        yield from pool.map(function, *zip(*jobs, strict=True))


def targets(seed: list[int] = SEEDS) -> None:
    show("game", "seed", "lower", "upper", "seconds")
    for game, settings in (("2K3", {"gap": 0.02}), ("3K4", {"gap": 0.03, "tree": "tpi"}), ("3L133", {})):
        for number in seed:
            enough = None if settings else lambda progress: (progress.lower or 0) >= 0.15
            result = distteam.solve(game, method="neural", time=1200, seed=number, progress=enough, **settings)
            show(game, number, result.lower, result.upper, f"{result.seconds:.1f}")


def on_one_core(game: str, seconds: float, settings: dict[str, Any]) -> list[Any]:
    """The bounds, the samples, and how far the peak of memory lies above its level when training began."""
    seen: list[Progress] = []
    result = distteam.solve(game, time=seconds, workers=0, progress=seen.append, **settings)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return [result.lower, result.upper, f"{result.samples:.2g}", format_bytes(peak - seen[0].memory)]


def compare(game: str, seconds: float, entrants: list[dict[str, Any]], at_once: int) -> None:
    show("game", "settings", "lower", "upper", "samples", "memory growth")
    results = apart(on_one_core, [(game, seconds, settings) for settings in entrants], at_once)
    for settings, cells in zip(entrants, results, strict=True):
        show(game, " ".join(f"{key}={value}" for key, value in settings.items()), *cells)


def tables(
    game: str = "3K20", tree: str = "tpi", seconds: float = 600, seed: list[int] = SEEDS, at_once: int = 2
) -> None:
    entrants = [{"method": method, "tree": tree, "seed": number} for number in seed for method in ("neural", "mccfr")]
    compare(game, seconds, entrants, at_once)


def estimators(game: str = "2L232", tree: str = "tpi", seconds: float = 60, at_once: int = 2) -> None:
    entrants = [{"method": "neural", "tree": tree, "neural": {"target": target}} for target in ("dream", "escher")]
    compare(game, seconds, entrants, at_once)


def leduc_gap(solver: str, seconds: float, seed: int) -> float:
    """A peer has the settings of OpenSpiel's example, finishes its last iteration, and fits its average for free."""
    if solver == "distteam":
        return distteam.solve("openspiel:leduc_poker", method="neural", time=seconds, workers=0, seed=seed).gap
    import numpy as np
    import pyspiel
    import torch
    from open_spiel.python import policy
    from open_spiel.python.algorithms import exploitability
    from open_spiel.python.pytorch import deep_cfr, escher

    torch.set_num_threads(1)
    torch.manual_seed(seed)
    np.random.seed(seed)
    game, deadline = pyspiel.load_game("leduc_poker"), time.perf_counter() + seconds
    if solver == "ESCHER":
        agent = escher.Agent(game, escher.Config())
        while time.perf_counter() < deadline:
            escher._train_regret(escher.TrainConfig(game), agent)
            agent.t += 1
        escher._train_avg_policy(agent)
        return escher._calc_nashconv(game, agent)
    sizes = {"batch_size_advantage": 256, "batch_size_strategy": 256, "memory_capacity": 100_000}
    steps = {"advantage_network_train_steps": 375, "policy_network_train_steps": 2500}
    deep = deep_cfr.DeepCFRSolver(game, (64,), (64,), 1, 375, 1e-3, seed=seed, **sizes, **steps)
    fit_average, deep._learn_strategy_network = deep._learn_strategy_network, lambda: None
    while time.perf_counter() < deadline:
        deep.solve()
    fit_average()
    return exploitability.nash_conv(game, policy.tabular_policy_from_callable(game, deep.action_probabilities))


def peers(seconds: float = 60, seed: list[int] = SEEDS, at_once: int = 2) -> None:
    solvers = "distteam", "Deep CFR", "ESCHER"
    show("seed", *solvers, "distteam over the better peer")
    gaps = apart(leduc_gap, [(solver, seconds, number) for number in seed for solver in solvers], at_once)
    for number in seed:
        ours, *theirs = (float(next(gaps)) for _ in solvers)
        show(number, ours, *theirs, ours / min(theirs))


def large(game: str = LARGE, minutes: float = 20, seed: int = 0, workers: int = 0) -> None:
    marks = [minutes * 6 * tenth for tenth in range(1, 10)]

    def watch(progress: Progress) -> None:
        if marks and progress.seconds >= marks[0]:
            del marks[0]
            show(f"{progress.seconds / 60:.1f}", progress.lower, progress.upper, format_bytes(progress.memory))

    show("minutes", "lower", "upper", "memory")
    result = distteam.solve(game, method="neural", time=60 * minutes, seed=seed, workers=workers, progress=watch)
    show(f"{result.seconds / 60:.1f}", result.lower, result.upper, f"{result.samples:.2g} samples")


if __name__ == "__main__":
    benchmarks = typer.Typer(help=__doc__, add_completion=False)
    for benchmark in (targets, tables, estimators, peers, large):
        benchmarks.command()(benchmark)
    benchmarks()
