import csv
import io
import json
from collections import defaultdict
from pathlib import Path

import pytest
from oracles import naive_lower, naive_upper

import distteam
from distteam.runs.export import as_cell

METHODS = {
    "auto": [],
    "dag": ["--method", "dag"],
    "lp": ["--method", "lp"],
    "columns": ["--method", "columns"],
    "tpi": ["--method", "mccfr", "--tree", "tpi", "--samples", "2e4", "--workers", 0],
    "mpta": ["--method", "mccfr", "--tree", "mpta", "--samples", "2e4", "--workers", 0],
    "folded": ["--form", "folded", "--gap", 0.05],
}
HOSTILE = ["=1+1", "[bold]", "<script>", "@SUM(A1)", "x;=2+2", "\x1b[2Jé"]


def hostile_game(path):
    """Matching pennies with six sides, so that every label is played."""
    actions = " ".join(f'"{label}"' for label in HOSTILE)
    lines = ['EFG 2 R "[red]" { "a" "b" }', f'p "" 1 1 "=cmd" {{ {actions} }} 0']
    for first in range(6):
        lines.append(f'p "" 2 1 "-[/bold]" {{ {actions} }} 0')
        for second in range(6):
            won = int(first == second)
            lines.append(f't "" {1 + won} "" {{ {won} {-won} }}')
    Path(path).write_text("\n".join(lines), "utf-8")
    return path


@pytest.mark.parametrize("opponents", [3, 1])
@pytest.mark.parametrize("method", METHODS)
def test_exported_strategies_score_the_printed_bounds(cli, method, opponents):
    solved = cli("solve", "3K3", "--opponents", opponents, *METHODS[method], "--json").json
    exported, game = cli("export", solved["run"], "--format", "json").json, distteam.load_game("3K3")
    again = cli("evaluate", solved["run"], "--json").json
    assert naive_lower(game, [opponents], exported["team"]) == pytest.approx(solved["lower"], abs=1e-9)
    assert naive_upper(game, [opponents], exported["opponents"]) == pytest.approx(solved["upper"], abs=1e-6)
    assert (again["lower"], again["upper"]) == pytest.approx((solved["lower"], solved["upper"]), abs=1e-9)


def test_evaluate_trusts_no_saved_bound(counting, cli):
    distteam.solve("3K3", samples=50, out="run")
    done, game, uniform = cli("evaluate", "run", "--json"), distteam.load_game("3K3"), [{"weight": 1, "policy": {}}]
    assert done.json["lower"] == pytest.approx(naive_lower(game, [3], uniform))
    assert "tighter than could be proved again" in done.err


def test_evaluate_refuses_what_is_not_a_strategy():
    result = distteam.solve("3K3", method="lp")
    result.strategy.plans.data[0] *= 2
    with pytest.raises(distteam.InputError, match="do not add up to 1"):
        distteam.evaluate(result)


def test_csv_holds_the_same_strategies_as_json(cli):
    distteam.solve("3K4", method="lp", out="run")
    for name in ("plans.csv", "plans.json"):
        assert cli("export", "run", "--out", name).code == 0
    plans = defaultdict(dict)
    for row in csv.DictReader(io.StringIO(Path("plans.csv").read_text())):
        plan = plans[row["side"]].setdefault(row["plan"], {"weight": float(row["weight"]), "policy": {}})
        plan["policy"].setdefault(f"{row['seat']}:{row['infoset']}", []).append(float(row["probability"]))
    assert {side: list(held.values()) for side, held in plans.items()} == json.loads(Path("plans.json").read_text())


def test_labels_stay_text_in_a_spreadsheet(cli):
    distteam.solve(hostile_game("game.efg"), method="lp", out="run")
    text = cli("export", "run", "--format", "csv").out
    assert text.startswith("\ufeff")
    rows = list(csv.DictReader(io.StringIO(text[1:])))
    assert {row["action"] for row in rows} == {"'=1+1", "[bold]", "<script>", "'@SUM(A1)", "x;'=2+2", "\\x1b[2Jé"}
    assert {row["label"] for row in rows} == {"'=cmd", "'-[/bold]"}


@pytest.mark.parametrize("label", ["+1", "-1", " =1", '"=1', "\uff1d1"])
def test_every_way_to_begin_a_formula_is_defused(label):
    assert as_cell(label) == f"'{label}"


def test_names_stay_text_in_the_terminal(cli):
    name = hostile_game("[bold]\x1b[31m.efg")
    for command in (["solve", name, "--method", "lp", "--out", "run"], ["status", "run"], ["info", name]):
        done = cli(*command)
        assert "[bold]\\x1b[31m.efg" in done.out
        assert "\x1b" not in done.out + done.err
