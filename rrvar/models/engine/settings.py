"""The settings that each model of this engine has."""

from rrvar.config.base import Group, fit_setting, simulate_setting


class EngineSettings(Group):
    min_reserve: float = fit_setting(
        250.0,
        "Smallest reserve, in thousands, of a book that is calibrated on. Below it a single "
        "claim decides the year. Smaller books are still forecast, with a note.",
        gt=0,
    )
    min_observations: int = fit_setting(
        100,
        "The fewest one-year changes of a book's total to calibrate on. With fewer, the model "
        "refuses every book.",
        ge=30,
    )
    cycle_persistence: float = fit_setting(
        0.6, "Share of the reserving cycle's state that carries into the next year.", ge=0, le=0.9
    )
    parameter_uncertainty: bool = simulate_setting(
        True, "Include the estimation error of the coefficients."
    )
