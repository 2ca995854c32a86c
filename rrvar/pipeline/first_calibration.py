"""The calibration that an assessment makes for itself, and how a calibration's year compares."""

from collections.abc import Mapping
from typing import Any

from rrvar.exhibits.stored import last_year_end
from rrvar.settings import Settings
from rrvar.tables.schema import INDUSTRY

#: The shipped panel first follows an accident year to age 10 in 1997, and ends in 2016. A fit of
#: 1990 asks for six times the ten-year capital, so an older valuation takes that of 1997.
SHIPPED_YEARS = (1997, 2016)


def year_for(valuation: Mapping[str, Any]) -> int:
    """Every shipped cell that was known at the valuation. Numbered years count as today's."""
    first, last = SHIPPED_YEARS
    return min(max(last_year_end(valuation) or last, first), last)


def own_settings(valuation: Mapping[str, Any], quick: bool) -> dict[str, Any]:
    """It is wanted for its fit and its test, so it simulates only the aggregates.

    A `quick` one tests only the models that can lead a report. Testing the others would lengthen a
    newcomer's wait by half, and changes no figure.
    """
    usual = Settings()
    others = [name for name in usual.models if quick and name not in usual.leading_models]
    return {"as_of": year_for(valuation), "companies": [INDUSTRY], "fit_only": others}


def age_warning(calibrated: int, valuation: Mapping[str, Any]) -> str | None:
    """None if the calibration is of the valuation's last year-end, or the years are numbered."""
    valued = last_year_end(valuation)
    if valued is None or valued == calibrated:
        return None
    start, when = f"The calibration (as of {calibrated}) is", valuation["valuation_date"]
    when = when.year if when.month == 12 else f"{when:%B %Y}"
    if calibrated > valued:
        hindsight = "so it uses knowledge that nobody had then"
        return f"{start} newer than the valuation ({when}), {hindsight}."
    shipped = year_for(valuation)
    remedy = (
        f"`rrvar run --as-of {shipped}` makes a newer one from the shipped panel."
        if calibrated < shipped
        else "`rrvar run` on recent industry filings makes a newer one."
    )
    return (
        f"{start} older than the valuation ({when}), so it reflects nothing that has happened "
        f"since. {remedy}"
    )
