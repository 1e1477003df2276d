"""The [neural] section of a config."""

from typing import Literal

from pydantic import Field

from distteam.settings.section import Section


class NeuralSettings(Section):
    """Regret networks."""

    width: int = Field(128, ge=4, le=4096, description="Units in each of a network's two hidden layers.")
    target: Literal["dream", "escher"] = Field(
        "dream", description="dream corrects learned values by the sampled payoff; escher trusts them."
    )
    buffer: int = Field(65536, ge=16, le=2**26, description="Rows in each of the four reservoirs.")
    round_size: int = Field(512, ge=2, le=2**20, description="Trajectories between two trainings.")
    steps: int = Field(6, ge=1, le=10**4, description="Gradient steps for each network in a training.")
    learning_rate: float = Field(3e-3, gt=0, le=1, description="Adam's step size at the start.")
    exact_nodes: int = Field(
        4_000_000_000, ge=0, description="Largest game evaluated exactly. Larger ones get an estimate and no bounds."
    )
