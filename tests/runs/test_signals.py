"""Real processes, real methods, and the ways in which they end."""

import json
import os
import random
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import distteam
from distteam.runs.folder import checkpoint_folders
from distteam.runs.status import read_status

SAMPLED = {"method": "mccfr", "tree": "mpta", "workers": 0}
SAMPLED_FLAGS = [part for key, value in SAMPLED.items() for part in (f"--{key}", value)]


def is_saving():
    return any(Path("run/checkpoints").glob("*.partial"))


@pytest.mark.parametrize(("number", "code"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_signal_saves_the_run(spawn, wait_until, number, code):
    process = spawn("solve", "3K4", *SAMPLED_FLAGS, "--time", 900, "--checkpoint-every", 0.1, "--out", "run", "--json")
    wait_until(lambda: checkpoint_folders(Path("run")) and read_status("run").progress.samples, process)
    process.send_signal(number)
    out, err = process.communicate()
    answer = json.loads(out)
    assert (process.returncode, answer["stopped"]) == (code, "interrupted")
    assert "distteam resume run" in err
    assert distteam.load("run").samples == answer["samples"] > 0


@pytest.mark.parametrize("kills", [3, pytest.param(20, marks=pytest.mark.slow)])
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_kills_during_checkpoint_writes_lose_nothing(spawn, wait_until, cli, kills):
    chance, command, landed = random.Random(0), ["solve", "3K4", *SAMPLED_FLAGS, "--out", "run"], 0
    window = 0.005
    while landed < kills:
        before = checkpoint_folders(Path("run"))
        process = spawn(*command, "--samples", "1e12", "--checkpoint-every", 0.001)
        wait_until(lambda: checkpoint_folders(Path("run"))[:1] != before[:1], process)  # noqa: B023
        wait_until(is_saving, process)
        time.sleep(chance.uniform(0, window))
        process.kill()
        assert "earlier checkpoint" not in process.communicate()[1]
        landed += is_saving()
        window *= 1.2 if is_saving() else 0.5  # It settles near the time that this disk takes to save.
        command = ["resume", "run"]
    assert cli("status", "run", "--json").json["stopped"] == "killed"
    samples = distteam.load("run").samples + 50_000
    resumed, unbroken = distteam.resume("run", samples=samples), distteam.solve("3K4", samples=samples, **SAMPLED)
    assert (resumed.samples, resumed.lower, resumed.upper) == (unbroken.samples, unbroken.lower, unbroken.upper)
    assert (resumed.strategy.plans != unbroken.strategy.plans).nnz == 0
    assert not list(Path("run").rglob("*.partial"))


def test_a_moved_run_resumes_without_its_game_file():
    shutil.copy(Path(__file__).parents[2] / "examples/patrols.py", "mine.py")
    first = distteam.solve("mine.py:Patrols", method="dag", gap=0.05, out="run")
    os.remove("mine.py")
    os.renames("run", "else where/moved")
    resumed = distteam.resume("else where/moved", gap=first.gap / 10)
    assert resumed.gap <= first.gap / 10
    assert resumed.run == Path("else where/moved")


def test_columns_start_from_a_sampled_run(cli):
    sampled = distteam.solve("3K4", samples=20_000, out="sampled", **SAMPLED)
    assert cli("solve", "--start", "sampled", "--method", "columns", "--gap", 1e-4, "--out", "exact").code == 0
    exact = distteam.load("exact")
    assert sampled.lower <= exact.lower == pytest.approx(-1 / 24, abs=1e-4)
    assert cli("solve", "3K5", "--start", "sampled").code == 2


FULL_DISK = """
set -e
mount -t tmpfs -o size=8m tmpfs disk
distteam() { "$PYTHON" -m distteam "$@"; }
distteam solve 3K4 --method mccfr --workers 0 --samples 2e4 --out disk/run --json
cat /dev/zero > disk/filler || true
distteam resume disk/run --samples 4e4 > /dev/null || echo "exit $?"
rm disk/filler
distteam status disk/run --json
distteam resume disk/run --samples 4e4 --json
"""


@pytest.mark.slow
def test_a_full_disk_leaves_the_last_checkpoint_whole():
    Path("disk").mkdir()
    private = ["unshare", "--map-root-user", "--mount"]
    if not shutil.which("unshare") or subprocess.run([*private, "mount", "-t", "tmpfs", "tmpfs", "disk"]).returncode:
        pytest.skip("A small file system cannot be mounted here.")
    environment = os.environ | {"PYTHON": sys.executable}
    done = subprocess.run([*private, "sh", "-c", FULL_DISK], capture_output=True, text=True, env=environment)
    first, failed, status, resumed = done.stdout.splitlines()
    assert failed == "exit 1"
    assert "No space left on device. The end of the run is not saved" in done.stderr
    assert "Traceback" not in done.stderr
    assert [json.loads(line)["samples"] for line in (first, status, resumed)] == [20_000, 20_000, 40_000]
