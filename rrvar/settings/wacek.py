"""Settings of Wacek's model."""

from rrvar.settings.base import Group, setting


class WacekSettings(Group):
    """Wacek's policyholder-deficit model."""

    target_epd: float = setting(
        0.01,
        "One-year expected policyholder deficit, as a share of the reserve, that EPD capital "
        "must meet. It applies to every model.",
        stage="simulate",
        gt=0,
        lt=1,
    )
