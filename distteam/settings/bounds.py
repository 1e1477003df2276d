"""The [bounds] section of a config."""

from distteam.settings.section import Section


class BoundSettings(Section):
    """Best responses, relaxations and column generation."""
