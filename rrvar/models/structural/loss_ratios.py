"""The ARMA loss ratio, and the test that chooses a method. Sections 3.4.2 and 3.4.3.

Arrays run over (books, accident years), youngest first, so index j is the year at age j + 1.
"""

from typing import get_args

import numpy as np

from rrvar.models.structural.settings import Method, StructuralSettings
from rrvar.stats.arrays import BoolArray, FloatArray, IntArray
from rrvar.triangles.chain_ladder import ratio

METHODS: tuple[Method, ...] = get_args(Method)
METHOD_NAMES = {
    "chain_ladder": "Chain ladder",
    "bornhuetter_ferguson": "Bornhuetter–Ferguson",
    "expected_loss_ratio": "Expected loss ratio",
    "booked": "Booked",
}
CHAIN_LADDER, BORNHUETTER_FERGUSON, EXPECTED_LOSS_RATIO = range(3)
#: The paper leaves the two oldest of ten years to the chain ladder, to start the recursion.
OLDEST_AGE_WITH_A_CHOICE = 8
#: A variance or a skill from fewer accident years than this is not used.
FEWEST_YEARS = 3
#: Above this, or below 0, a loss ratio says nothing of the next year's.
HIGHEST_LOSS_RATIO = 5.0


def usable_premium(premium: FloatArray, losses: FloatArray) -> FloatArray:
    """NaN where premium is unknown, not positive, or out of all proportion to the losses."""
    return np.where(is_credible(ratio(losses, premium)), premium, np.nan)


def is_credible(ratios: FloatArray) -> BoolArray:
    return (ratios >= 0) & (ratios <= HIGHEST_LOSS_RATIO)


def arma(
    last: FloatArray, before: FloatArray, long_run: FloatArray, settings: StructuralSettings
) -> FloatArray:
    """The expected loss ratio given the two years before it, and never below 0. Formula 3.3."""
    reversion, momentum = settings.mean_reversion, settings.momentum
    expected = (1 - reversion + momentum) * last + (reversion * long_run - momentum * before)
    return expected.clip(0, np.inf)


def mean_of(values: FloatArray, fewest: int = 1) -> FloatArray:
    """The mean of the known values along axis 1; NaN where there are too few."""
    count, total = (~np.isnan(values)).sum(axis=1), np.nansum(values, axis=1)
    return np.where(count >= fewest, total / np.maximum(count, 1), np.nan)


def error_variance(
    ratios: FloatArray, long_run: FloatArray, settings: StructuralSettings
) -> tuple[FloatArray, IntArray]:
    """The relative variance of loss ratios about their ARMA expectation, and the years used."""
    expected = arma(ratios[:, 1:-1], ratios[:, 2:], long_run[:, None], settings)
    errors = ratios[:, :-2] - expected
    known = ~np.isnan(errors)
    level = mean_of(np.where(known, expected, np.nan))
    return ratio(mean_of(errors**2, FEWEST_YEARS), level**2), known.sum(axis=1)


def skills(
    misses: FloatArray, ratios: FloatArray, developed: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The skill of the chain ladder and of Bornhuetter–Ferguson at each age, (books, ages).

    Skill is 1 less the method's mean squared error over that of the average loss ratio.
    `misses` (books, years, ages) is each year's chain-ladder loss ratio at an earlier age less
    its latest one. `developed` (books, ages) is the weight that Bornhuetter–Ferguson gives it.
    """
    naive = (mean_of(ratios)[:, None] - ratios)[:, :, None]
    misses = np.where(np.isnan(naive), np.nan, misses)
    blended = developed[:, None] * misses + (1 - developed[:, None]) * naive
    variance = mean_of(np.where(np.isnan(misses), np.nan, naive**2), FEWEST_YEARS)
    return 1 - ratio(mean_of(misses**2), variance), 1 - ratio(mean_of(blended**2), variance)


def indicated_methods(chain_ladder: FloatArray, bornhuetter_ferguson: FloatArray) -> IntArray:
    """By age, the first method whose skill is positive. Untested, the chain ladder stands.

    A year never relies less on its own claims than a younger one does.
    """
    unskilled = np.where(bornhuetter_ferguson > 0, BORNHUETTER_FERGUSON, EXPECTED_LOSS_RATIO)
    return np.minimum.accumulate(np.where(chain_ladder <= 0, unskilled, CHAIN_LADDER), axis=1)
