"""A book as one row of inputs: all that its one-year figure depends on, besides its line."""

import numpy as np

from rrvar.models.conditional.equations import Books
from rrvar.models.conditional.inputs import SIGNALS, TRAITS
from rrvar.stats.arrays import FloatArray, IntArray
from rrvar.triangles.chain_ladder import ratio

#: `exposure` is next year's, over the reserve. Signals are averaged over accident years.
#: A name that is both a trait and a signal has one value, and so one column.
PROFILE = tuple(dict.fromkeys(["exposure", *TRAITS, *SIGNALS]))

_TRAITS = [PROFILE.index(name) for name in TRAITS]
_SIGNALS = [PROFILE.index(name) for name in SIGNALS]


def profile_of(books: Books, reserve: FloatArray) -> FloatArray:
    """Shape (books, PROFILE)."""
    profile = np.empty((len(reserve), len(PROFILE)))
    profile[:, 0] = books.exposure[:, 0] / reserve
    profile[:, _SIGNALS] = ratio(books.signals[:, 0], books.exposure[:, :1], 0.0)
    profile[:, _TRAITS] = books.traits
    return profile


def books_of(profile: FloatArray, line: IntArray) -> Books:
    """Books with these profiles, a reserve of 1 and one year to run."""
    exposure = profile[:, :1]
    return Books(exposure, (exposure * profile[:, _SIGNALS])[:, None], profile[:, _TRAITS], line)
