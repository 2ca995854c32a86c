"""Settings of the screens."""

from rrvar.settings.base import Group


class QualitySettings(Group):
    """Limits on the data."""
