"""Runs saved by scripts/make_saved_runs.py must open and resume in every later version."""

import shutil
from pathlib import Path

import pytest

import distteam
from distteam.runs.files import FORMAT

HERE = Path(__file__).parent
VALUE = -1 / 24  # of three-player Kuhn poker with four cards


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
@pytest.mark.parametrize(
    ("name", "limit"), [("sampled", {"samples": 100_000}), ("neural", {"samples": 20_000}), ("dag", {"gap": 1e-4})]
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_saved_run_opens_and_resumes(version, name, limit):
    shutil.copytree(HERE / f"format-{version}" / name, "run")
    saved, proved = distteam.load("run"), distteam.evaluate("run")
    assert (proved.lower, proved.upper) == pytest.approx((saved.lower, saved.upper), abs=1e-9)
    resumed = distteam.resume("run", **limit)
    assert resumed.stopped in limit
    assert resumed.gap < saved.gap
    assert resumed.lower - 1e-9 <= VALUE <= resumed.upper + 1e-9
