"""Time whole commands with warm caches, beside the imports that no version of them could avoid.

python scripts/benchmark_startup.py
"""

import resource
import statistics
import subprocess
import sys
import tempfile
import time

REPEATS = 7
# The arguments to Python, and the most seconds that they may take.
COMMANDS = [
    (["-c", "import typer"], None),
    (["-m", "distteam", "--help"], 0.5),
    (["-c", "import numba, scipy.sparse"], None),
    (["-m", "distteam", "solve", "3K4"], 2.0),
]


def timed(arguments: list[str], folder: str) -> tuple[float, float]:
    """Wall and processor seconds."""
    before, started = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, check=True)
    wall, after = time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN)
    return wall, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main() -> int:
    missed = False
    print(f"| command | wall, median of {REPEATS} | processor | limit |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for arguments, limit in COMMANDS:
            timed(arguments, folder)  # Fill the caches.
            wall, processor = map(
                statistics.median, zip(*(timed(arguments, folder) for _ in range(REPEATS)), strict=True)
            )
            missed |= limit is not None and wall > limit
            print(
                f"| `{' '.join(arguments[1:])}` | {wall:.2f} s | {processor:.2f} s | {f'{limit} s' if limit else ''} |"
            )
    return missed


if __name__ == "__main__":
    sys.exit(main())
