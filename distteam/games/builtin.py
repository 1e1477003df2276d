"""The built-in games and their names."""

from distteam.games.game import Game
from distteam.games.names import load_game

RULES_VERSION = 1


def is_built_in(name: str) -> bool:
    return True


def built_in_game(name: str) -> Game:
    return load_game(name)
