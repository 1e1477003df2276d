"""Speed and memory of MCCFR on embedded Ray. Run it on a quiet machine.

python scripts/benchmark_cluster.py scaling       one and two workers against --workers 0, and the costs of a round
python scripts/benchmark_cluster.py large-table   a table of 5e7 rows, of which no worker holds a quarter
python scripts/benchmark_cluster.py memory        20 minutes on a table that has stopped growing
python scripts/benchmark_cluster.py large-game    an exact lower bound on 57 million leaves
"""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import psutil
import typer

import distteam
from distteam import Progress
from distteam.memory import format_bytes

# The rounds of a long run. By default they start at 256 samples and reach this size after 2.7e8.
GROWN_ROUNDS = {"first_round": 65536}


class Watch:
    """A progress callback that keeps what it is told."""

    def __init__(self, enough: Callable[[Progress], bool] = lambda _: False) -> None:
        self.seen: list[Progress] = []
        self._enough = enough

    def __call__(self, progress: Progress) -> bool:
        self.seen.append(progress)
        return self._enough(progress)


class PeakMemory(threading.Thread):
    """The most that this process and all of Ray's have held, together and singly. Shared pages count once."""

    def __init__(self) -> None:
        super().__init__(daemon=True)
        self.total = self.now = self.largest = 0
        self.start()

    def run(self) -> None:
        while True:
            sizes = []
            for process in (psutil.Process(), *psutil.Process().children(recursive=True)):
                with suppress(psutil.Error):
                    usage = process.memory_full_info()
                    sizes.append(getattr(usage, "pss", usage.uss))
            self.now = sum(sizes)
            self.total, self.largest = max(self.total, self.now), max(self.largest, *sizes)
            time.sleep(1)


def solve(game: str, watch: Watch, **settings: Any) -> distteam.Result:
    return distteam.solve(game, method="mccfr", progress=watch, **settings)


def scaling(game: str = "3L133", tree: str = "mpta", samples: float = 8e6, default_rounds: bool = False) -> None:
    """Each run is timed over the last two thirds of its samples, evaluations included."""
    speeds, bounds = [], set()
    for workers in (0, 1, 2):
        sampling = {} if default_rounds else GROWN_ROUNDS
        result = solve(game, watch := Watch(), tree=tree, samples=samples, workers=workers, sampling=sampling)
        first, *_, last = (progress for progress in watch.seen if samples / 3 <= progress.samples < samples)
        speeds.append((last.samples - first.samples) / (last.seconds - first.seconds))
        bounds.add((result.lower, result.upper))
        print(f"{workers} workers: {speeds[-1]:,.0f} samples a second; {_round_costs(first, last)}", flush=True)
    print(f"one worker against none: {speeds[1] / speeds[0]:.0%} (target 85%)")
    print(f"two workers against one: {speeds[2] / speeds[1]:.2f} times (target 1.7)")
    print(f"the same bounds: {len(bounds) == 1}")


def _round_costs(first: Progress, last: Progress) -> str:
    def grown(name: str) -> float:
        return last.figures.get(name, 0.0) - first.figures.get(name, 0.0)

    rounds = grown("solver/iterations")
    costs = [f"a round has {(last.samples - first.samples) / rounds:,.0f} samples"]
    costs += [f"{1e3 * grown(f'time/{part}') / rounds:.1f} ms {part}" for part in ("sampling", "merging", "exchanging")]
    if moved := last.figures.get("network/bytes_per_round"):
        updates = last.figures["network/update_bytes_per_round"]
        costs += [f"{format_bytes(updates)} of updates", f"{format_bytes(moved - updates)} of rows"]
    return ", ".join(costs)


def large_table(game: str = "kuhn:players=3,ranks=32", rows: float = 5e7, workers: int = 2) -> None:
    """TPI's table on a game with many hands grows by dozens of rows a trajectory."""
    peak, watch = PeakMemory(), Watch(lambda progress: progress.figures.get("table/rows", 0) >= rows)
    sampling = {"algorithm": "plain", "reweight": False, "plans": 2, "first_round": 16384, "chunk_size": 4096}
    no_upper_bound = {"dag_edges": 0, "subset_work": 0, "relaxation_joints": 0, "milp_joints": 0}
    sections = {"sampling": sampling, "bounds": no_upper_bound, "cluster": {"shards": 3}}
    solve(game, watch, tree="tpi", time=7200, workers=workers, verbose=True, **sections)
    last = watch.seen[-1]
    table, held = last.figures["table/rows"], last.figures["table/most_rows_on_a_worker"]
    print(f"{table:,.0f} rows in {format_bytes(last.figures['table/bytes'])} after {last.samples:,} samples")
    print(f"most rows on a worker: {held:,.0f}, or {held / table:.1%} (target at most 25%)")
    print(f"largest worker: {format_bytes(max(seen.figures.get('memory/largest_worker', 0) for seen in watch.seen))}")
    print(f"all processes: {format_bytes(peak.total)}; {last.seconds:.0f} s; {_round_costs(watch.seen[-20], last)}")


def memory(game: str = "3L133", minutes: float = 20, workers: int = 1) -> None:
    peak, marks = PeakMemory(), [minutes * 60 * tenth / 10 - 10 for tenth in range(1, 11)]

    def show(progress: Progress) -> bool:
        if marks and progress.seconds >= marks[0]:
            del marks[0]
            counts = f"{progress.samples:,} samples, {progress.figures['table/rows']:,.0f} rows"
            sizes = f"all processes {format_bytes(peak.now)}, driver and actors {format_bytes(progress.memory)}"
            print(f"{progress.seconds / 60:4.1f} min: {counts}; {sizes}", flush=True)
        return False

    distteam.solve(game, method="mccfr", tree="mpta", time=minutes * 60, workers=workers, progress=show)


def large_game(game: str = "dice:players=3,faces=6", samples: float = 2e5, evaluators: int = 2) -> None:
    peak = PeakMemory()
    result = solve(game, Watch(), tree="mpta", samples=samples, workers=1, cluster={"evaluators": evaluators})
    print(f"{result.contest.game.leaves:,} leaves: lower {result.lower} ({result.certificate.team.kind})")
    print(f"{result.seconds:.0f} s; all processes {format_bytes(peak.total)} (target under 8 GB)")
    print(f"largest process {format_bytes(peak.largest)}")


if __name__ == "__main__":
    benchmarks = typer.Typer(help=__doc__, add_completion=False)
    for benchmark in (scaling, large_table, memory, large_game):
        benchmarks.command()(benchmark)
    benchmarks()
