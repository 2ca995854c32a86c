"""One book's rows of the model's tables."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from rrvar.models.wacek.account import account_year
from rrvar.models.wacek.deficits import Columns, Years
from rrvar.models.wacek.factors import BASES, STEPS
from rrvar.models.wacek.simulation import shocks
from rrvar.models.wacek.transfer import TransferRatios, transfer_ratios
from rrvar.models.wacek.valuation import Valuation, Valuations
from rrvar.position import Position
from rrvar.settings import Settings


@dataclass(frozen=True)
class YearEnd:
    """A job's books at one year-end."""

    year: int
    books: Valuation
    ratios: TransferRatios


def year_ends(valuations: Valuations) -> list[YearEnd]:
    """From the start of the capital account to the as-of year."""
    options, as_of = valuations.settings.wacek, valuations.panel.as_of
    books = {year: valuations.at(year) for year in range(as_of - options.account_years, as_of + 1)}
    return [YearEnd(year, each, transfer_ratios(each, options)) for year, each in books.items()]


def stacked(parts: list[Columns]) -> Columns:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def factors(book: Valuation) -> Columns:
    return {
        "triangle": np.repeat(BASES, STEPS),
        "age": np.tile(np.arange(STEPS), len(BASES)),
        "observations": book.count.ravel(),
        "factor": np.exp(book.log_expected).ravel(),
        "log_sd": book.sd.ravel(),
        "own_sd": book.own_sd.ravel(),
        "ldf": book.ldf[:, :STEPS].ravel(),
        "tail_factor": np.repeat(book.ldf[:, STEPS], STEPS),
    }


def estimates(end: YearEnd, index: int, years: Years, position: Position) -> Columns:
    """The four methods, their mean and its transfer value, for each year that is held."""
    book = end.books.book(index)
    ages = np.flatnonzero(years.shown[1:]) + 1
    capped = np.minimum(ages, STEPS)
    methods = {"chain_ladder": book.chain_ladder, "bf": book.bornhuetter_ferguson}
    unpaid = years.unpaid[ages]
    present_value = unpaid * end.ratios.present_value[index, capped]
    risk_charge = unpaid * end.ratios.risk_charge[index, capped]
    return {
        "accident_year": years.as_of + 1 - ages,
        "is_prior": position.is_prior[index, ages - 1],
        **{
            f"{basis}_{method}": np.where(ages <= STEPS, values[row, capped], np.nan)
            for method, values in methods.items()
            for row, basis in enumerate(BASES)
        },
        "ultimate": years.ultimate[ages],
        "booked_ultimate": position.ultimate[index, ages - 1],
        "unpaid": unpaid,
        "present_value": present_value,
        "risk_charge": risk_charge,
        "transfer_value": present_value + risk_charge,
    }


def account(ends: list[YearEnd], index: int, settings: Settings) -> Columns | None:
    options = settings.wacek
    draws = shocks(settings.seed, options.account_trials, STEPS, options.window, options.clip)
    books = pairwise(end.books.book(index) for end in ends)
    ratios = pairwise(end.ratios.total[index] for end in ends)
    years = [
        account_year(end.year, book, ratio, draws, options)
        for end, book, ratio in zip(ends[1:], books, ratios, strict=True)
    ]
    parts = [year for year in years if year]
    return stacked(parts) if parts else None
