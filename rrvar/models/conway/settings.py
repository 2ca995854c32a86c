"""Settings of the two Conway models."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from rrvar.config.base import Group, correlate_setting, fit_setting, simulate_setting

Correlation = Annotated[float, Field(ge=0, le=0.99)]


class ConwaySettings(Group):
    """Conway & McCluskey's model and its scaled form."""

    calibration: Literal["fitted", "published", "slides"] = fit_setting(
        "fitted",
        "`published` gives `conway` the paper's parameters for large private auto books. `slides` "
        "gives `conway-scaled` the slides' coefficients for private auto, with fitted errors.",
    )
    estimator: Literal["robust", "least_squares"] = fit_setting(
        "robust",
        "A robust regression with the residuals' own heavy-tailed distribution, or the paper's "
        "least squares with normal errors.",
    )
    size_threshold: float = fit_setting(
        10_000.0,
        "Initial reserve, in thousands of dollars, from which a year is in the large segment.",
        gt=0,
    )
    size_overlap: float = fit_setting(
        10.0,
        "Within this factor of the threshold a year passes gradually from the small segment to the "
        "large. At 1, the paper's rule, risk jumps there and a larger book can need less capital.",
        ge=1,
        le=100,
    )
    smallest_reserve: float = fit_setting(
        10.0,
        "Initial reserve, in thousands of dollars, below which a year is not fitted to. "
        "Filings are rounded to thousands, so below 10 rounding alone moves a ratio by 10%.",
        gt=1,
    )
    min_observations: int = fit_setting(
        50, "A fit with fewer observations borrows the pooled one.", ge=10
    )
    min_degrees_of_freedom: float = fit_setting(
        2.0,
        "Fewest degrees of freedom of the 12–24 month t distribution. "
        "At 1 or below it would have no mean and no TVaR.",
        gt=1,
        le=30,
    )
    published_first_step: list[float] | None = fit_setting(
        None,
        "Location, scale and degrees of freedom of the 12–24 month t distribution in the published "
        "calibration. The paper omits them; by default its decay curves are run back to 12 months.",
        min_length=3,
        max_length=3,
    )
    accident_year_correlation: Correlation | None = correlate_setting(
        None, "One correlation for every pair of accident years."
    )
    accident_year_logit: list[float] | None = correlate_setting(
        None,
        "Intercept, and coefficients of the younger age and the lag in years, of the logit of the "
        "correlation between accident years.",
        min_length=3,
        max_length=3,
    )
    calendar_correlations: list[Correlation] | None = correlate_setting(
        None,
        "Correlations between total changes 1, 2, ... calendar years apart. Lags left out are 0.",
        max_length=9,
    )
    mixing_weight: float | None = correlate_setting(
        None, "Weight of last year's error in this year's.", ge=0, le=0.95
    )
    mixing_form: Literal["full_variance", "literal"] | None = correlate_setting(
        None,
        "`literal` gives the new shock the weight 1 − w, which shrinks later years' errors. "
        "`full_variance` keeps the fitted errors. By default only the published calibration is "
        "literal.",
    )
    net_dependence: bool = correlate_setting(
        True,
        "Impose only the calendar-year correlation that the slopes and the mixing do not already "
        "give. Without this the three are stacked, and dependence is counted twice.",
    )
    lowest_ultimate: Literal["zero", "paid"] = simulate_setting(
        "zero",
        "An accident year's simulated ultimate is held at or above zero, or its paid to date. "
        "Recoveries do take real ultimates below earlier payments, so `paid` overstates the mean.",
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.accident_year_correlation is not None and self.accident_year_logit is not None:
            raise ValueError("set accident_year_correlation or accident_year_logit, not both")
        if self.published_first_step is not None:
            _, scale, degrees = self.published_first_step
            if self.calibration != "published":
                raise ValueError('published_first_step needs calibration = "published"')
            if scale <= 0 or degrees <= 1:
                raise ValueError(
                    "published_first_step needs a positive scale and more than 1 degree of freedom"
                )
        return self
