"""Settings of the bootstrap baseline."""

from typing import Literal

from rrvar.config.base import Group, setting


class BootstrapSettings(Group):
    """The over-dispersed Poisson bootstrap."""

    basis: Literal["paid", "reported", "booked"] = setting(
        "paid",
        "The triangle that is resampled. Paid stands in for reported where bulk is missing.",
        stage="simulate",
    )
