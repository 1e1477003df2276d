"""From what users type to a game."""

import re

from distteam.errors import InputError
from distteam.games.dice import LiarsDice
from distteam.games.game import Game
from distteam.games.poker import kuhn, leduc


def load_game(name: str) -> Game:
    if match := re.fullmatch(r"(\d+)K(\d+)|kuhn:players=(\d+),ranks=(\d+)", name):
        return kuhn(name, *map(int, filter(None, match.groups())))
    if match := re.fullmatch(r"(\d)L(\d)(\d)(\d)|leduc:players=(\d+),bets=(\d+),ranks=(\d+),suits=(\d+)", name):
        return leduc(name, *map(int, filter(None, match.groups())))
    if match := re.fullmatch(r"(\d+)D(\d+)|dice:players=(\d+),faces=(\d+)", name):
        return LiarsDice(name, *map(int, filter(None, match.groups())))
    raise InputError(f"Unknown game {name!r}.")
