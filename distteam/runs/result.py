"""What a run has found."""

from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from distteam.evaluation.certificate import Certificate
from distteam.runs.folder import PathName, claimed
from distteam.settings import Settings
from distteam.strategy import Strategy
from distteam.trees.sides import Contest


class Point(NamedTuple):
    """The bounds at one moment of a run."""

    seconds: float
    samples: int
    lower: float | None
    upper: float | None
    solver_gap: float | None = None  # on the solver's own graph, which proves nothing about the saved plans


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """Both sides' strategies and the bounds they prove. Every value is the team's total payoff."""

    contest: Contest
    certificate: Certificate
    settings: Settings
    method: str
    samples: int = 0
    seconds: float = 0.0
    stopped: str | None = None  # None in a checkpoint that was written while the run went on
    run: Path | None = None
    history: tuple[Point, ...] = ()

    @property
    def lower(self) -> float | None:
        """What `strategy` earns at least, whatever the opponents do."""
        return self.certificate.lower

    @property
    def upper(self) -> float | None:
        """What the team earns at most against `opponent_strategy`."""
        return self.certificate.upper

    @property
    def gap(self) -> float | None:
        return self.certificate.gap

    @property
    def strategy(self) -> Strategy:
        return self.certificate.team.strategy

    @property
    def opponent_strategy(self) -> Strategy:
        return self.certificate.opponents.strategy

    def agent(self, seat: int, seed: Any, **options: Any) -> Any:
        """A player for one seat, counted from 1. Teammates share the seed, and nothing else."""
        from distteam.online.agent import Agent

        return Agent(self, seat, seed, **options)

    def openspiel_policies(self, game: Any = None) -> list[tuple[float, Any]]:
        """For a game from OpenSpiel: weights and `Policy` objects, each covering all players.

        Pass the OpenSpiel `game` if it cannot be loaded again from its name.
        """
        from distteam.games.openspiel import rules_of

        rules = rules_of(self.contest.game, game)  # It says so if OpenSpiel is missing, so it comes first.
        from distteam.runs.openspiel_policies import openspiel_policies

        return openspiel_policies(self.contest, self.certificate, rules)

    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        certificate = self.certificate
        return {
            "game": self.settings.game,
            "opponents": self.contest.opponent_numbers,
            "method": self.method,
            "lower": plain(self.lower),
            "upper": plain(self.upper),
            "gap": plain(self.gap),
            "samples": int(self.samples),
            "seconds": self.seconds,
            "stopped": self.stopped,
            "run": self.run and str(self.run),
            "lower_kind": certificate.team.kind,
            "upper_kind": certificate.opponents.kind,
            "estimate": certificate.estimate and asdict(certificate.estimate),
        }

    def save(self, out: PathName, overwrite: bool = False) -> "Result":
        """Write a run folder with the game and the strategies, but none of the solver's state."""
        from distteam.runs.store import RunStore

        with claimed(out, overwrite) as folder:
            RunStore.create(folder, self.contest, self.settings).save(self, {})
        return replace(self, run=folder)

    def __repr__(self) -> str:
        shown = ("game", "opponents", "method", "lower", "upper", "stopped")
        return f"Result({', '.join(f'{key}={value!r}' for key, value in self.summary().items() if key in shown)})"


def plain(value: float | None) -> float | None:
    """A Python float in place of NumPy's, and 0 in place of -0."""
    return None if value is None else float(value) + 0.0
