"""The working behind one book's estimate, as rows for the model's own tables."""

import numpy as np
from numpy.typing import ArrayLike

from rrvar.models.indicated.valuation import Valuation
from rrvar.models.interface import Job
from rrvar.stats.arrays import FloatArray

TRIANGLES = ("paid", "reported")


def details_of(job: Job, valued: Valuation, book: int) -> dict[str, dict[str, ArrayLike]]:
    found, held, ages = valued.found, job.position.held[book], job.position.ages

    panel, is_prior = job.panel, valued.is_prior[book]
    booked = np.where(
        is_prior, panel.prior_ultimate[book], panel.diagonal(panel.ultimate[[book]])[0]
    )

    def worked(values: FloatArray) -> FloatArray:
        """A Prior row's estimate does not come from the methods."""
        return np.where(is_prior, np.nan, values[book])[held]

    years: dict[str, ArrayLike] = {
        "accident_year": (panel.as_of + 1 - ages)[held],
        "is_prior": is_prior[held],
        "paid": valued.paid[book, held],
        "reported": valued.reported[book, held],
        "premium": worked(valued.claims.premium),
        "expected_loss": worked(found.expected),
        "indicated": valued.ultimate[book, held],
        "booked": booked[held],  # for comparison only
    }
    oldest = ages[~np.isnan(found.ultimate[book])].max(initial=0)
    filed = [side for side in range(2) if not np.isnan(found.ladders[side, book]).all()]
    for side, name in enumerate(TRIANGLES):
        shown = 1.0 if side in filed else np.nan
        years |= {
            f"{name}_to_ultimate": worked(found.to_ultimate[side]) * shown,
            f"{name}_chain_ladder": worked(found.ladders[side]),
            f"{name}_chain_ladder_weight": worked(found.ladder_weights[side]),
            f"{name}_bornhuetter_ferguson": worked(found.bornhuetter_ferguson[side]),
            f"{name}_bornhuetter_ferguson_weight": worked(found.expected_weights[side]),
        }
    rows = [_factors(valued, book, side, oldest) for side in filed]
    factors: dict[str, ArrayLike] = {
        name: np.concatenate([row[name] for row in rows]) for name in (rows or [{}])[0]
    }
    return {"indicated_years": years} | ({"indicated_factors": factors} if rows else {})


def _factors(valued: Valuation, book: int, side: int, oldest: int) -> dict[str, FloatArray]:
    """The factors as they are used. The last is the tail, from the oldest age to ultimate."""
    factors, to_ultimate = valued.factors[side], valued.found.to_ultimate[side, book, :oldest]
    industry, inner = factors.industry[book], np.s_[book, : oldest - 1]
    return {
        "triangle": np.full(oldest, TRIANGLES[side]),
        "age": np.arange(1, oldest + 1),
        "own": np.append(np.exp(factors.own[inner]), np.nan),
        "industry": np.exp(np.append(industry[: oldest - 1], industry[oldest - 1 :].sum())),
        "adjusted": np.append(np.exp(factors.adjusted[inner]), np.nan),
        "credibility": np.append(factors.credibility[inner], np.nan),
        "selected": to_ultimate / np.append(to_ultimate[1:], 1.0),
    }
