"""Settings of the hindsight test."""

from rrvar.settings.base import Group


class ValidationSettings(Group):
    """The hindsight test."""
