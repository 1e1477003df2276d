"""Rewrite the generated tables of docs/reference.md from the commands and settings themselves.

python scripts/update_reference.py
"""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import typer

from distteam.cli import build_app
from distteam.settings import Settings
from distteam.settings.section import Section

PAGE = Path(__file__).parents[1] / "docs/reference.md"


def command_table() -> Iterator[str]:
    yield "| command | what it does | flags |\n|---|---|---|"
    group: Any = typer.main.get_command(build_app())
    for name, command in group.commands.items():
        arguments = [parameter.metavar for parameter in command.params if parameter.param_type_name == "argument"]
        flags = [f"`{parameter.opts[0]}`" for parameter in command.params if parameter.param_type_name == "option"]
        summary = " ".join(command.help.split("\n\n")[0].split())
        yield f"| `{' '.join([name, *arguments])}` | {summary} | {' '.join(flags)} |"


def setting_tables(section: type[Section] = Settings) -> Iterator[str]:
    yield "| key | default | meaning |\n|---|---|---|"
    for name, field in section.model_fields.items():
        if not isinstance(field.default, Section):
            default = "" if field.is_required() or field.default is None else f"`{json.dumps(field.default)}`"
            yield f"| `{name}` | {default} | {field.description}{_choices(field.annotation)} |"
    for name, field in section.model_fields.items():
        if isinstance(field.default, Section):
            yield f"\n### `[{name}]`\n\n{field.default.__doc__}\n"
            yield from setting_tables(type(field.default))


def _choices(annotation: Any) -> str:
    words = [
        word for part in (annotation, *get_args(annotation)) if get_origin(part) is Literal for word in get_args(part)
    ]
    return f" One of {', '.join(f'`{word}`' for word in words)}." if words else ""


def updated(page: str) -> str:
    for name, lines in (("commands", command_table()), ("settings", setting_tables())):
        before, _, after = re.split(rf"(?s)(?<=<!-- {name} -->\n)(.*)(?=<!-- end of {name} -->)", page)
        page = before + "\n".join(lines) + "\n" + after
    return page


if __name__ == "__main__":
    PAGE.write_text(updated(PAGE.read_text()))
