"""A book as one row of inputs: all that its one-year figure depends on, besides its line."""

import numpy as np

from rrvar.models.engine.equations import Books
from rrvar.models.conditional.inputs import FORM
from rrvar.stats.arrays import FloatArray, IntArray
from rrvar.triangles.chain_ladder import ratio

#: A book as one row: all that its one-year figure depends on, besides its line. `exposure` is
#: next year's, over the reserve. Signals are averaged over accident years.
PROFILE = ("exposure", *FORM.traits, *FORM.signals)


def profile_of(books: Books, reserve: FloatArray) -> FloatArray:
    """Shape (books, names)."""
    signals = ratio(books.signals[:, 0], books.exposure[:, :1], 0.0)
    return np.column_stack([books.exposure[:, 0] / reserve, books.traits, signals])


def books_of(profile: FloatArray, line: IntArray) -> Books:
    """Books with these profiles, a reserve of 1 and one year to run."""
    exposure, traits, signals = np.split(profile, [1, 1 + len(FORM.traits)], axis=1)
    return Books(exposure, (exposure * signals)[:, None], traits, line, FORM)
