"""The [dag] section of a config."""

from distteam.settings.section import Section


class DagSettings(Section):
    """Full-pass CFR on the belief DAG."""
