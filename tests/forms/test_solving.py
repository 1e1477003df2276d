import pytest
from oracles import brute_force_value, exported, naive_lower, naive_upper
from random_games import Matching, random_game, random_opponents

import distteam

EXACT_FORMS = ["basic", "pruned", "folded", "imperfect-recall"]


def assert_certified(result):
    game, opponents = result.contest.game, result.contest.opponent_numbers
    assert result.lower == pytest.approx(naive_lower(game, opponents, exported(game, result.strategy)), abs=1e-7)
    assert result.upper >= naive_upper(game, opponents, exported(game, result.opponent_strategy)) - 1e-7


@pytest.mark.parametrize("form", EXACT_FORMS)
def test_lossless_forms_reach_the_published_value(form):
    result = distteam.solve("3K4", form=form, gap=2e-4)
    assert (result.method, result.stopped) == (form, "gap")
    assert result.lower - 1e-9 <= -1 / 24 <= result.upper + 1e-9


@pytest.mark.parametrize("seed", range(21))
def test_every_form_is_certified_in_random_games(seed):
    game = random_game(seed)
    opponents = random_opponents(seed, game)
    truth = brute_force_value(game, opponents)
    for form in [EXACT_FORMS[seed % 4], "lossy", "mpta-2024"]:
        result = distteam.solve(game, opponents=opponents, form=form, gap=1e-3, dag={"iterations": 20_000})
        assert result.lower - 1e-7 <= truth <= result.upper + 1e-7
        assert form not in EXACT_FORMS or result.gap <= 1e-3
        assert_certified(result)


@pytest.mark.parametrize(
    ("game", "published"), [("3K3", -0.166), ("3K4", -0.0450), ("3K5", -0.0271), ("3L133", 0.0888)]
)
def test_the_lossy_form_has_the_values_of_the_tpi_paper(game, published):
    """The paper cuts its figures off, and does not round them."""
    result = distteam.solve(game, form="lossy", gap=2e-5)
    assert result.stopped == "converged"
    assert result.lower == pytest.approx(published, abs=1e-3 if game == "3K3" else 1.2e-4)


@pytest.mark.parametrize("form", ["mpta-2023", "mpta-2024"])
def test_mpta_as_published_gets_a_quarter_in_the_matching_game(form):
    result = distteam.solve(Matching(), form=form)
    assert result.lower == pytest.approx(0.25)
    assert result.upper >= 0.5


def test_signals_let_mpta_win_half_in_the_matching_game():
    assert distteam.solve(Matching(), form="mpta-2024", signals=8).lower == pytest.approx(0.5, abs=2e-3)


@pytest.mark.parametrize("settings", [{"form": "pruned"}, {"form": "mpta-2023", "signals": 3}])
def test_a_resumed_run_goes_on_where_it_stopped(settings):
    settings |= {"game": "3K4", "opponents": [2], "gap": 0}
    whole = distteam.solve(**settings, dag={"iterations": 100})
    assert whole.stopped == "iterations"
    distteam.solve(**settings, dag={"iterations": 50}, out="run")
    assert distteam.resume("run", gap=0).lower == pytest.approx(whole.lower, abs=1e-6)


def test_a_form_too_large_to_solve_is_refused(cli):
    done = cli("solve", "3K20", "--form", "folded")
    assert done.code == 2
    assert "Without --form" in done.err
