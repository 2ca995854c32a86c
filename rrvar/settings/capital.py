"""Settings of company capital."""

from rrvar.settings.base import Group


class CapitalSettings(Group):
    """Discounting, dependence between lines and the risk margin."""
