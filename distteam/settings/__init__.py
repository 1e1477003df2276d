"""Everything a user can set, whether by flag, config file or Python argument."""

from typing import Literal

from pydantic import Field

from distteam.settings.bounds import BoundSettings
from distteam.settings.cluster import ClusterSettings
from distteam.settings.dag import DagSettings
from distteam.settings.sampling import SamplingSettings
from distteam.settings.section import Section

Method = Literal["auto", "mccfr", "dag", "lp", "columns"]
TreeKind = Literal["tpi", "mpta"]
Form = Literal["basic", "pruned", "folded", "imperfect-recall", "lossy", "mpta-2023", "mpta-2024"]


class Settings(Section):
    game: str
    opponents: tuple[int, ...] | None = None
    method: Method = "auto"
    tree: TreeKind | None = None
    form: Form | None = None
    signals: int | None = Field(None, ge=1, le=4096)
    gap: float | None = Field(None, ge=0)
    time: float | None = Field(None, gt=0)
    samples: int | None = Field(None, ge=1)
    workers: int | None = Field(None, ge=0)
    address: str | None = None
    seed: int = Field(0, ge=0, lt=2**63)
    sampling: SamplingSettings = SamplingSettings()
    dag: DagSettings = DagSettings()
    bounds: BoundSettings = BoundSettings()
    cluster: ClusterSettings = ClusterSettings()
