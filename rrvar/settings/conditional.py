"""Settings of the conditional model."""

from rrvar.settings.base import Group


class ConditionalSettings(Group):
    """The conditional model."""
