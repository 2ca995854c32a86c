"""Settings of the Rehman–Klugman model."""

from typing import Annotated, Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from rrvar.config.base import Group, fit_setting, simulate_setting
from rrvar.config.intake import HOLDS_ULTIMATES
from rrvar.config.run import MIN_VOLUME

#: A mean log error past this is a percentage typed as a whole number.
LogError = Annotated[float, Field(ge=-1, le=1)]


class RehmanSettings(Group):
    """Rehman & Klugman's error model."""

    mean: Literal["sample", "weighted", "unbiased", "selected"] = simulate_setting(
        "sample",
        "Mean log error at each age: the sample mean, the mean weighted by ultimate, the one "
        "that makes today's estimate unbiased, or selected_means.",
    )
    selected_means: dict[str, list[LogError]] = simulate_setting(
        {},
        "For a line, or for `all`, the selected mean log errors from age 1 on. Other lines and "
        "later ages keep the sample mean.",
    )
    indicated_file: Annotated[str | None, HOLDS_ULTIMATES] = simulate_setting(
        None,
        "The actuary's indicated ultimates, in any form of input, to use in place of the booked "
        "ones.",
    )
    min_observations: int = fit_setting(
        2,
        "Errors that an age needs for a variance of its own. With fewer it follows the line.",
        ge=2,
    )
    min_volume: float = MIN_VOLUME
    final_age: int = simulate_setting(20, "Age at which the tail stops developing.", ge=11, le=60)
    tail_decay: float = simulate_setting(
        0.75,
        "Each year's standard deviation in the tail, as a share of the year before's.",
        ge=0,
        le=1,
    )
    max_sigma: float = simulate_setting(
        3.0,
        "A book is refused when an accident year's log error has a larger standard deviation. "
        "At 3, a lognormal's mean is 90 times its median.",
        gt=0,
        le=5,
    )
    triangles: list[Literal["paid", "reported"]] = simulate_setting(
        ["paid", "reported"],
        "Triangles to which the method is also applied directly, as a reserve estimate.",
    )
    percentile: float = simulate_setting(
        0.95,
        "Percentile of the run-off distribution that sets reserve capital and the margin.",
        gt=0,
        lt=1,
    )
    margins: dict[str, float] = simulate_setting(
        {},
        "For a company code, the margin to allocate, in thousands. Other companies get the "
        "margin that reaches the percentile.",
    )
    commutation_reserves: dict[str, PositiveFloat] = simulate_setting(
        {},
        "For a book, written COMPANY/LINE, the reserve agreed in a commutation or loss portfolio "
        "transfer, in thousands. Other books are priced at their held reserve.",
    )
    commutation_years: list[int] = simulate_setting(
        [], "Accident years that are transferred; by default all."
    )
    commutation_limit: float | None = simulate_setting(
        None,
        "Most that the buyer pays above the agreed reserve, as a share of it; by default no limit.",
        gt=0,
    )

    @model_validator(mode="after")
    def _selections_are_used(self) -> Self:
        if (self.mean == "selected") != bool(self.selected_means):
            raise ValueError('mean = "selected" and selected_means go together; give both')
        for book in self.commutation_reserves:
            if "/" not in book:
                raise ValueError(f"write {book!r} in commutation_reserves as COMPANY/LINE")
        return self
