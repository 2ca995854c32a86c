"""Settings of the bootstrap baseline."""

from typing import Literal

from rrvar.config.base import Group, simulate_setting


class BootstrapSettings(Group):
    """The over-dispersed Poisson bootstrap."""

    basis: Literal["paid", "reported", "booked"] = simulate_setting(
        "paid", "The triangle that is resampled. Paid stands in for reported where bulk is missing."
    )
