"""The rows of the model's tables for each book of a job."""

from dataclasses import dataclass

import numpy as np

from rrvar.models.interface import Job
from rrvar.models.wacek.account import Accounts, accounts_of
from rrvar.models.wacek.deficits import Columns, Years, deficits, with_stocks
from rrvar.models.wacek.factors import BASES, PAID, STEPS
from rrvar.models.wacek.funding import Funding, funding
from rrvar.models.wacek.settings import WacekSettings
from rrvar.models.wacek.simulation import Outcomes
from rrvar.models.wacek.transfer import TransferRatios, transfer_ratios
from rrvar.models.wacek.valuation import Valuation, Valuations
from rrvar.stats.arrays import FloatArray
from rrvar.triangles.position import position_of


@dataclass(frozen=True)
class Details:
    """All that needs no simulation, with the books along the first axis."""

    job: Job
    years: Years
    ratios: FloatArray
    start: Funding
    factors: Columns
    estimates: Columns
    accounts: Accounts | None

    @classmethod
    def of(cls, job: Job, valuations: Valuations, books: Valuation, years: Years) -> "Details":
        settings = job.settings.of(WacekSettings)
        ratios = transfer_ratios(books, settings)
        start = funding(years.unpaid, books.amount[:, PAID, :1], ratios.total, settings)
        reserves = years.shown & (np.arange(years.shown.shape[1]) > 0)
        return cls(
            job,
            years,
            ratios.total,
            start.with_total(reserves),
            _factors(books),
            _estimates(job, books, years, ratios),
            accounts_of(valuations) if settings.account_years else None,
        )

    def tables(self, index: int, views: dict[str, Outcomes]) -> dict[str, Columns]:
        held = self.job.position.held[index]
        account = self.accounts and self.accounts.of_book(index, self.job.settings)
        parts = [self._deficits(index, view, ahead) for view, ahead in views.items()]
        return {
            "wacek_factors": {name: x[index].ravel() for name, x in self.factors.items()},
            "wacek_estimates": {name: x[index, held] for name, x in self.estimates.items()},
            "wacek_deficits": {name: np.concatenate([x[name] for x in parts]) for name in parts[0]},
        } | ({"wacek_account": account} if account else {})

    def _deficits(self, index: int, view: str, ahead: Outcomes) -> Columns:
        settings, start = self.job.settings.of(WacekSettings), self.start.take(index)
        risks = deficits(self.years, index, start, ahead, self.ratios[index], settings)
        risks = with_stocks(risks, self.job.position.total_reserve[index], settings)
        return {"view": np.full(len(risks["risk"]), view), **risks}


def _factors(books: Valuation) -> Columns:
    columns = {
        "triangle": np.array(BASES)[:, None],
        "age": np.arange(STEPS),
        "observations": books.count,
        "factor": np.exp(books.log_expected),
        "log_sd": books.sd,
        "own_sd": books.own_sd,
        "ldf": books.ldf[..., :STEPS],
        "tail_factor": books.ldf[..., STEPS:],
    }
    return {name: np.broadcast_to(values, books.sd.shape) for name, values in columns.items()}


def _estimates(job: Job, books: Valuation, years: Years, ratios: TransferRatios) -> Columns:
    """The four methods, their mean and its transfer value, shape (books, rows)."""
    ages = job.position.ages
    capped = np.minimum(ages, STEPS)
    methods = {"chain_ladder": books.chain_ladder, "bf": books.bornhuetter_ferguson}
    unpaid = years.unpaid[:, 1:]
    present_value = unpaid * ratios.present_value[:, capped]
    risk_charge = unpaid * ratios.risk_charge[:, capped]
    return {
        "accident_year": np.broadcast_to(years.as_of + 1 - ages, unpaid.shape),
        "is_prior": job.position.is_prior,
        **{
            f"{basis}_{method}": np.where(ages <= STEPS, values[:, row, capped], np.nan)
            for method, values in methods.items()
            for row, basis in enumerate(BASES)
        },
        "ultimate": years.ultimate[:, 1:],
        "booked_ultimate": np.where(position_of(job.panel).held, job.position.ultimate, np.nan),
        "unpaid": unpaid,
        "present_value": present_value,
        "risk_charge": risk_charge,
        "transfer_value": present_value + risk_charge,
    }
