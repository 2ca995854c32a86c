"""Settings of the conditional model."""

from rrvar.config.base import Group, setting


class ConditionalSettings(Group):
    """The conditional model."""

    min_reserve: float = setting(
        250.0,
        "Smallest reserve, in thousands, of a book that is calibrated on. Below it a single "
        "claim decides the year. Smaller books are still forecast, with a note.",
        stage="fit",
        gt=0,
    )
    min_observations: int = setting(
        100,
        "The fewest one-year changes of a book's total to calibrate on. With fewer, the model "
        "refuses every book.",
        stage="fit",
        ge=30,
    )
    cycle_persistence: float = setting(
        0.6,
        "Share of the reserving cycle's state that carries into the next year.",
        stage="fit",
        ge=0,
        le=0.9,
    )
    parameter_uncertainty: bool = setting(
        True, "Include the estimation error of the coefficients.", stage="simulate"
    )
