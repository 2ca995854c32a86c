"""Settings of the two Conway models."""

from rrvar.settings.base import Group


class ConwaySettings(Group):
    """Conway & McCluskey's model and its scaled form."""
