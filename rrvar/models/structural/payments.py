"""When each accident year's unpaid losses are expected to be paid."""

import numpy as np

from rrvar.stats.arrays import FloatArray
from rrvar.triangles.chain_ladder import ratio, to_ultimate
from rrvar.triangles.panel import LAST_AGE

#: Years over which payments are followed. Whatever is left is paid in the last of them.
YEARS = 40
#: The years at which inflation is evaluated. Between the later ones it is interpolated.
NODES = np.array([*range(1, 11), 13, 17, 25, YEARS])
#: (years 0 to YEARS, NODES). Year 0 holds what no longer moves, and has no weight.
TO_NODES = np.array(
    [np.interp(np.arange(YEARS + 1), NODES, unit, left=0) for unit in np.eye(len(NODES))]
).T


def payment_pattern(
    factors: FloatArray, tail_factor: FloatArray, decay: FloatArray, tail: bool
) -> FloatArray:
    """Shares of the unpaid amount by years from now, shape (books, ages 0 to 11, YEARS + 1).

    From paid factors. Age 0 is the coming accident year, and age 11 stands for all older ones.
    After age 10, `decay` is the share that stays unpaid from one year to the next. With the tail
    off, all that is unpaid at age 10 counts as paid then.
    """
    share_paid = 1 / (to_ultimate(factors) * np.maximum(tail_factor, 1)[:, None])
    # Recoveries are left out: as weights, they could turn inflation into a gain.
    early = np.maximum(np.diff(share_paid, axis=1, prepend=0.0), 0)
    run_off = (1 - decay[:, None]) * decay[:, None] ** np.arange(YEARS + 1)
    late = (1 - share_paid[:, -1:]) * run_off
    by_age = np.concatenate([np.zeros((len(early), 1)), early, late], axis=1)
    ages, years = np.arange(LAST_AGE + 2)[:, None], np.arange(1, YEARS + 1)
    pattern = by_age[:, ages + years]
    # Where the factors leave nothing to pay, open claims run off as the tail does.
    pattern = np.where(pattern.any(axis=2, keepdims=True), pattern, run_off[:, None, :YEARS])
    pattern[:, :, -1] /= 1 - decay[:, None]
    pattern = ratio(pattern, pattern.sum(axis=2, keepdims=True), 0.0)
    pattern = np.pad(pattern, ((0, 0), (0, 0), (1, 0)))
    if tail:
        return pattern
    last, times = np.maximum(LAST_AGE - ages, 0), np.arange(YEARS + 1)
    before = np.where(times < last, pattern, 0)
    return before + (times == last) * (1 - before.sum(axis=2, keepdims=True))
