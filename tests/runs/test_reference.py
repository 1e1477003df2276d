import dataclasses
import inspect
import runpy
from pathlib import Path

import distteam

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs/reference.md").read_text()


def test_the_tables_of_commands_and_settings_are_current():
    updated = runpy.run_path(str(ROOT / "scripts/update_reference.py"))["updated"]
    assert updated(PAGE) == PAGE, "Run scripts/update_reference.py."
    assert "| None" not in PAGE, "A setting has no description."


def test_every_public_name_is_documented():
    fields = [field.name for kind in (distteam.Result, distteam.Progress) for field in dataclasses.fields(kind)]
    members = [name for name in vars(distteam.Result) if not name.startswith("_")]
    parameters = [*inspect.signature(distteam.solve).parameters, *inspect.signature(distteam.resume).parameters]
    assert [name for name in [*distteam.__all__, *fields, *members, *parameters] if f"`{name}" not in PAGE] == []
