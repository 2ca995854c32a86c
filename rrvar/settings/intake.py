"""Settings of the file readers."""

from rrvar.settings.base import Group


class IntakeSettings(Group):
    """How input files are read."""
