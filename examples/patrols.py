"""Two patrols guard a vault against an intruder. Try: distteam solve examples/patrols.py:Patrols

The intruder picks one of three gates, and then one of two halls that lead to the vault. Each patrol watches a gate and
then a hall. The patrols keep radio silence, so each knows only what it saw itself.
"""

from typing import NamedTuple

from distteam import Chance, Choice, End, Rules

GATES = ["west", "north", "east"]
HALLS = ["left", "right"]
HALLS_BEHIND = {"west": ["left"], "north": HALLS, "east": ["right"]}
PATROLS = (1, 2)
INTRUDER = 3


class Night(NamedTuple):
    gates: tuple[str, ...] = ()  # by seat
    tracks: str | None = None  # whether the intruder left any at the gate
    halls: tuple[str, ...] = ()  # by seat


class Patrols(Rules):
    """It takes both patrols in the intruder's hall to make an arrest. Their payoffs add up to its probability."""

    seats = 3
    opponents = (INTRUDER,)

    def __init__(self, tracks: float = 0.75) -> None:
        self.tracks = tracks

    def start(self) -> Night:
        return Night()

    def turn(self, night: Night) -> Choice | Chance | End:
        # Moves are simultaneous because no infoset mentions what the others chose.
        if len(night.gates) < self.seats:
            return Choice(len(night.gates) + 1, "at dusk", GATES)
        if night.tracks is None:
            return Chance({"tracks": self.tracks, "no tracks": 1 - self.tracks})
        seat = len(night.halls) + 1
        if seat in PATROLS:
            gate = night.gates[seat - 1]
            found = night.tracks if gate == night.gates[INTRUDER - 1] else "no tracks"
            return Choice(seat, f"{found} at the {gate} gate", HALLS)
        if seat == INTRUDER:
            gate = night.gates[INTRUDER - 1]
            return Choice(seat, f"through the {gate} gate", HALLS_BEHIND[gate])
        arrested = len(set(night.halls)) == 1
        return End([arrested / 2, arrested / 2, -arrested])

    def after(self, night: Night, move: str) -> Night:
        if len(night.gates) < self.seats:
            return night._replace(gates=(*night.gates, move))
        if night.tracks is None:
            return night._replace(tracks=move)
        return night._replace(halls=(*night.halls, move))
