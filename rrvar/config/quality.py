"""Settings of the screens."""

from rrvar.config.base import Group, quality_setting


class QualitySettings(Group):
    """Limits on the data. The rules' own thresholds are in the expectation suites."""

    max_excluded_share: float = quality_setting(
        0.05,
        "A calibration fails if the screens exclude more than this share of the cells.",
        ge=0,
        le=1,
    )
    min_books: int = quality_setting(
        10, "The fewest books with some development to calibrate on.", ge=1
    )
    keep: list[str] = quality_setting(
        [], "Checks whose cells or premiums are kept after all. They are still reported."
    )
