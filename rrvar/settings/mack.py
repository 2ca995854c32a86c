"""Settings of the Mack baseline."""

from rrvar.settings.base import Group


class MackSettings(Group):
    """Mack's chain ladder."""
