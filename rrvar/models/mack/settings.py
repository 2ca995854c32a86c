"""Settings of the Mack baseline."""

from typing import Literal

from rrvar.config.base import Group, simulate_setting


class MackSettings(Group):
    """Mack's chain ladder."""

    basis: Literal["paid", "reported", "booked"] = simulate_setting(
        "reported",
        "The triangle that is developed. Paid stands in for reported where bulk is missing.",
    )
    distribution: Literal["lognormal", "normal"] = simulate_setting(
        "lognormal",
        "The shape given to the reserve plus its change. The standard errors are the same.",
    )
