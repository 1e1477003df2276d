import json
from dataclasses import dataclass

import pytest


@pytest.fixture(autouse=True)
def _scratch_folder(tmp_path, monkeypatch):
    """Run every test in its own folder, so that none leaves files in the checkout."""
    monkeypatch.chdir(tmp_path)


@dataclass
class Finished:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.out, self.err
        return json.loads(self.out)


@pytest.fixture
def cli(capfd):
    """Run a distteam command in this process."""
    from distteam.cli import run

    def call(*arguments):
        capfd.readouterr()
        code = run([str(argument) for argument in arguments])
        return Finished(code, *capfd.readouterr())

    return call
