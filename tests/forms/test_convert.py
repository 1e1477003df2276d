from pathlib import Path

import pytest

import distteam


def test_openspiel_solves_converted_kuhn_to_the_published_value(cli):
    pyspiel = pytest.importorskip("pyspiel")
    done = cli("convert", "3K4", "--tree", "tpi", "--out", "3K4.efg", "--json")
    text = Path("3K4.efg").read_text()
    assert done.json["nodes"] == text.count("\n") - 1
    game = pyspiel.load_efg_game(text)
    solver = pyspiel.CFRPlusSolver(game)
    for _ in range(200):
        solver.evaluate_and_update_policy()
    policy = solver.average_policy()
    value, gap = (
        pyspiel.expected_returns(game.new_initial_state(), policy, -1, True)[0],
        pyspiel.nash_conv(game, policy),
    )
    assert gap < 0.003
    assert value == pytest.approx(-1 / 24, abs=gap)


@pytest.mark.parametrize("form", ["basic", "pruned", "folded"])
def test_a_converted_game_reads_back_with_the_same_value(cli, form):
    assert cli("convert", "3K3", "--opponents", "1,2", "--form", form, "--out", "two.efg").code == 0
    converted, original = distteam.solve("two.efg", gap=1e-4), distteam.solve("3K3", opponents=[1, 2], gap=1e-4)
    assert converted.contest.game.seats == 2
    assert converted.lower == pytest.approx(original.lower, abs=2e-4)


@pytest.mark.parametrize("arguments", [["3K20"], ["3K6", "--form", "basic"], ["3L153", "--tree", "mpta"]])
def test_a_tree_above_the_limit_is_refused_before_anything_is_written(cli, arguments):
    Path("kept.efg").write_text("as it was")
    done = cli("convert", *arguments, "--out", "kept.efg")
    assert done.code == 2
    assert "10,000,000" in done.err
    assert [path.read_text() for path in Path().iterdir()] == ["as it was"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--form", "folde"], "folded"),
        (["--form", "lossy", "--tree", "mpta"], "tree"),
        (["--tree", "tpi", "--signals", "4"], "signals"),
    ],
)
def test_flags_that_disagree_are_refused(cli, arguments, message):
    done = cli("convert", "3K3", *arguments, "--out", "game.efg")
    assert done.code == 2
    assert message in done.err
    assert not Path("game.efg").exists()


def test_the_game_is_not_overwritten_by_its_conversion(cli):
    cli("convert", "2K3", "--out", "game.efg")
    before = Path("game.efg").read_text()
    assert cli("convert", "game.efg", "--out", "./game.efg").code == 2
    assert Path("game.efg").read_text() == before
