"""The [sampling] section of a config."""

from distteam.settings.section import Section


class SamplingSettings(Section):
    """How trajectories are sampled and turned into strategies."""
