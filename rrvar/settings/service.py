"""Settings of the service."""

from rrvar.settings.base import Group


class ServiceSettings(Group):
    """The schedule, inbox and webhook of the service."""
