"""Settings of the structural model."""

from rrvar.settings.base import Group


class StructuralSettings(Group):
    """Gault, Llaguno & Lowe's structural model."""
