"""Each book's future, as the few numbers that its simulation needs."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from rrvar.models.engine import cycle
from rrvar.models.engine.equations import Books, Design, design_of, gradient, law_of
from rrvar.models.engine.fitted import Fitted
from rrvar.models.engine.shock import Slopes, log_shock_slopes
from rrvar.stats.arrays import FloatArray
from rrvar.triangles.chain_ladder import ratio

#: The errors of scale, tail and skew are merged into one error of spread, measured where it
#: matters most: at the 99.5% point.
SPREAD_SCORE = float(ndtri(0.995))
#: A large book's unknown drift is partly the cycle's long-run level, which is counted apart.
DRIFT_BY_SIZE = 0.5


@dataclass(frozen=True)
class Outlook:
    """Arrays have shape (books, horizons) unless stated."""

    centre: FloatArray
    scale: FloatArray
    tail: FloatArray
    skew: FloatArray
    step_scale: FloatArray  # of the one year that ends at each horizon
    score_mean: FloatArray
    score_weights: FloatArray  # (books, horizons, steps), on independent standard normals


def outlook_of(fitted: Fitted, books: Books, as_of: int) -> Outlook:
    count, steps = books.exposure.shape
    law = law_of(fitted.coefficients, _every_horizon(fitted, books))
    step_scale = law.step_scale.reshape(count, steps, steps)
    weights = ratio(step_scale, law.scale.reshape(count, steps, 1), 0.0)

    loadings = cycle.loadings(books.size, books.line, len(fitted.lines))
    mean = loadings @ cycle.expected_state(fitted.cycle, as_of, steps)
    share = cycle.share(books.size)[:, None, None]
    own = cycle.decay(fitted.coefficients.autocorrelation, steps)
    scores = (1 - share) * own + share * cycle.future_covariance(fitted.cycle, steps)
    drift = fitted.form.unknown_drift * np.exp(-DRIFT_BY_SIZE * books.size)
    idle = fitted.form.idle_drift * fitted.form.trait(books.traits, "missing_years")
    scores[:, 1:, 1:] += (drift[:, None] ** 2 + idle**2)[..., None]
    return Outlook(
        centre=law.centre.reshape(count, steps),
        scale=law.scale.reshape(count, steps),
        tail=law.tail.reshape(count, steps),
        skew=law.skew.reshape(count, steps),
        step_scale=step_scale[:, -1],
        score_mean=(weights * mean[:, None]).sum(axis=2),
        score_weights=weights @ np.linalg.cholesky(scores),
    )


def estimation_errors(fitted: Fitted, books: Books) -> FloatArray:
    """Standard errors of the centre and of the log spread, shape (2, books, horizons)."""
    design = _every_horizon(fitted, books)
    law = law_of(fitted.coefficients, design)

    def standard_error(by: Slopes) -> FloatArray:
        slopes = gradient(fitted.coefficients, design, law, by)
        variance = ((slopes @ fitted.covariance) * slopes).sum(axis=1)
        return np.sqrt(variance).reshape(books.exposure.shape)

    spread = log_shock_slopes(SPREAD_SCORE, law.tail, law.skew)
    return np.array([standard_error(Slopes(centre=1.0)), standard_error(spread)])


def _every_horizon(fitted: Fitted, books: Books) -> Design:
    book, step = np.indices(books.exposure.shape).reshape(2, -1)
    return design_of(books, book, step + 1, len(fitted.lines), fitted.cycle.persistence)
