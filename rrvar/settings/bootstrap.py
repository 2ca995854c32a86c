"""Settings of the bootstrap baseline."""

from rrvar.settings.base import Group


class BootstrapSettings(Group):
    """The over-dispersed Poisson bootstrap."""
