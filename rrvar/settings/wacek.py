"""Settings of Wacek's model."""

from rrvar.settings.base import Group


class WacekSettings(Group):
    """Wacek's policyholder-deficit model."""
