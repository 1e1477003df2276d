"""The [dag] section of a config."""

from typing import Literal

from pydantic import Field

from distteam.settings.section import Section


class DagSettings(Section):
    """Full-pass CFR on the belief DAG."""

    rule: Literal["cfr", "cfr+", "linear", "discounted", "predictive"] = Field(
        "discounted", description="The variant of CFR."
    )
    iterations: int | None = Field(
        None, ge=1, description="Stop after this many iterations; a resumed run does as many again."
    )
    threads: int | None = Field(
        None, ge=1, le=1024, description="Threads for a large DAG; all cores if not set. The result is the same."
    )
