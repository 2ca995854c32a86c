"""Settings of company capital."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from rrvar.config.base import Group, setting

#: The bounds catch a rate given in percent.
Rate = Annotated[float, Field(ge=-0.05, le=0.3)]
Correlation = Annotated[float, Field(ge=-1, le=1)]


class CapitalSettings(Group):
    """Discounting, dependence between lines and the risk margin."""

    discount_rate: Rate = setting(
        0.03,
        "Flat annual discount rate (0.03 is 3%), used when there is no yield curve. "
        "The default is a round figure, not a market rate.",
        stage="simulate",
    )
    yield_curve: dict[Annotated[float, Field(gt=0, le=200)], Rate] = setting(
        {},
        "Annually compounded spot rates by term in years, such as {1 = 0.04, 10 = 0.045}. "
        "Linear between terms and flat outside them.",
        stage="simulate",
    )
    payout_credibility: float = setting(
        1_000.0,
        "Unpaid amount, in thousands, at which a book's own payout at an age gets half the weight.",
        stage="simulate",
        gt=0,
    )
    correlation: Correlation | None = setting(
        None,
        "One correlation for every pair of lines, in place of the estimates. "
        "1 adds the lines with no diversification.",
        stage="simulate",
    )
    correlations: dict[str, dict[str, Correlation]] = setting(
        {},
        "Correlations of single pairs, such as ppauto.comauto = 0.5. They replace any other.",
        stage="simulate",
    )
    tail_dependence: bool = setting(
        True,
        "Join lines by a t copula where the data favour one. Otherwise the copula is Gaussian.",
        stage="simulate",
    )
    dependence_reserve: float = setting(
        3_000.0,
        "Least reserve, in thousands, of a book that informs the dependence between lines. "
        "Smaller books are mostly noise, and would dilute it.",
        stage="correlate",
        gt=0,
    )
    cost_of_capital: float = setting(
        0.06, "Annual cost of capital in the risk margin.", stage="simulate", ge=0, le=0.5
    )
    margin_decay: float = setting(
        1.0,
        "The risk margin weights the capital held after t years by this to the power t.",
        stage="simulate",
        gt=0,
        le=1,
    )
    margin_floor: float = setting(
        0.0, "The least weight that the decay can reach.", stage="simulate", ge=0, le=1
    )
    projection: Literal["simulated", "reserve"] = setting(
        "simulated",
        "Future one-year capital: from each year's simulated change, or today's figure run off "
        "in proportion to the discounted reserve.",
        stage="simulate",
    )
    risk_adjustments: list[Annotated[float, Field(ge=0, le=10)]] = setting(
        [],
        "Risk adjustments, as shares of the discounted reserve, whose confidence level is stored.",
        stage="simulate",
    )
    risk_adjustment_amounts: dict[str, Annotated[float, Field(ge=0)]] = setting(
        {},
        "A company's stated risk adjustment in thousands, by company code, for the same purpose.",
        stage="simulate",
    )

    @field_validator("correlations")
    @classmethod
    def _consistent(cls, pairs: dict[str, dict[str, float]]) -> dict[str, dict[str, float]]:
        for line, row in pairs.items():
            if row.get(line, 1) != 1:
                raise ValueError(f"the correlation of {line} with itself must be 1")
            for other, value in row.items():
                if pairs.get(other, {}).get(line, value) != value:
                    raise ValueError(f"{line}.{other} and {other}.{line} differ; give one of them")
        return pairs
