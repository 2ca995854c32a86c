"""The working behind each book's estimate, as rows for the model's own tables."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rrvar.models.indicated.valuation import Valuation
from rrvar.models.interface import Job
from rrvar.stats.arrays import BoolArray, FloatArray, IntArray

TRIANGLES = ("paid", "reported")


def details_of(job: Job, valued: Valuation) -> Iterator[dict[str, dict[str, NDArray[Any]]]]:
    found, panel, is_prior, ages = valued.found, job.panel, valued.is_prior, job.position.ages

    def worked(values: FloatArray) -> FloatArray:
        """A Prior row's estimate does not come from the methods."""
        return np.where(is_prior, np.nan, values)

    years = {
        "accident_year": np.broadcast_to(panel.as_of + 1 - ages, is_prior.shape),
        "is_prior": is_prior,
        "paid": valued.paid,
        "reported": valued.reported,
        "premium": worked(valued.claims.premium),
        "expected_loss": worked(found.expected),
        "indicated": valued.ultimate,
        # For comparison only.
        "booked": np.where(is_prior, panel.prior_ultimate, panel.diagonal(panel.ultimate)),
    }
    filed = np.isfinite(found.ladders).sum(axis=2, keepdims=True) > 0
    for side, name in enumerate(TRIANGLES):
        years |= {
            f"{name}_to_ultimate": worked(np.where(filed[side], found.to_ultimate[side], np.nan)),
            f"{name}_chain_ladder": worked(found.ladders[side]),
            f"{name}_chain_ladder_weight": worked(found.ladder_weights[side]),
            f"{name}_bornhuetter_ferguson": worked(found.bornhuetter_ferguson[side]),
            f"{name}_bornhuetter_ferguson_weight": worked(found.expected_weights[side]),
        }
    oldest = (ages * ~np.isnan(found.ultimate)).max(axis=1, keepdims=True)
    factors, used = _factors(valued, ages, ages < oldest), filed & (ages <= oldest)
    for book, held in enumerate(job.position.held):
        tables = {"indicated_years": {name: each[book][held] for name, each in years.items()}}
        if (shown := used[:, book]).any():
            tables["indicated_factors"] = {n: each[:, book][shown] for n, each in factors.items()}
        yield tables


def _factors(valued: Valuation, ages: IntArray, inner: BoolArray) -> dict[str, NDArray[Any]]:
    """The factors as they are used, shape (2, books, ages). After the `inner` is the tail."""
    own, industry, adjusted, credibility = (
        np.array([getattr(side, name) for side in valued.factors])
        for name in ("own", "industry", "adjusted", "credibility")
    )
    to_ultimate, tail = valued.found.to_ultimate, (industry * ~inner).sum(axis=2, keepdims=True)
    return {
        "triangle": np.broadcast_to(np.reshape(TRIANGLES, (2, 1, 1)), own.shape),
        "age": np.broadcast_to(ages, own.shape),
        "own": np.where(inner, np.exp(own), np.nan),
        "industry": np.exp(np.where(inner, industry, tail)),
        "adjusted": np.where(inner, np.exp(adjusted), np.nan),
        "credibility": np.where(inner, credibility, np.nan),
        "selected": to_ultimate / np.where(inner, np.roll(to_ultimate, -1, axis=2), 1.0),
    }
