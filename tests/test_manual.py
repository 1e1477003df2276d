"""The tutorial and the README's example run as written, and the manual's links lead somewhere."""

import re
import shlex
from pathlib import Path

import pytest

import distteam

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"```(\w*)\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)


def test_the_tutorial(cli):
    for language, code in blocks("docs/tutorial.md"):
        if language == "python":
            exec(code, {})
        for line in code.splitlines() if language == "sh" else ():
            done = cli(*shlex.split(line)[1:])
            assert done.code == 0, f"{line}\n{done.err}"
    assert Path("runs/kuhn/explain.html").exists()
    assert distteam.load("runs/sampled").gap < distteam.load("runs/refined").gap / 10


def test_the_readme_example():
    (code,) = (code for language, code in blocks("README.md") if language == "python")
    exec(code, names := {})
    assert (names["result"].lower, names["result"].upper) == pytest.approx((0.2148, 0.2148), abs=1e-3)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_a_file_and_a_heading(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings], anchor
