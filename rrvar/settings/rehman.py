"""Settings of the Rehman–Klugman model."""

from rrvar.settings.base import Group


class RehmanSettings(Group):
    """Rehman & Klugman's error model."""
