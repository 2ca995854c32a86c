from rrvar.config.base import Group, setting


class FlatSettings(Group):
    """Every reserve has one coefficient of variation."""

    spread: float = setting(0.1, "The standard deviation ÷ reserve.", stage="simulate", gt=0)
