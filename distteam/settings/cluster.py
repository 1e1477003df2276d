"""The [cluster] section of a config."""

from distteam.settings.section import Section


class ClusterSettings(Section):
    """Shards, evaluators and recovery."""
