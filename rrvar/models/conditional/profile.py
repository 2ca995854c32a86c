"""A book as one row of inputs: all that its one-year figure depends on, besides its line."""

import numpy as np

from rrvar.models.engine.equations import Books
from rrvar.models.engine.form import FIRST_FORM, Form
from rrvar.stats.arrays import FloatArray, IntArray
from rrvar.triangles.chain_ladder import ratio


def profile_names(form: Form) -> tuple[str, ...]:
    """`exposure` is next year's, over the reserve. Signals are averaged over accident years.

    A name that is both a trait and a signal has one value, and so one column.
    """
    return tuple(dict.fromkeys(["exposure", *form.traits, *form.signals]))


PROFILE = profile_names(FIRST_FORM)


def profile_of(books: Books, reserve: FloatArray) -> FloatArray:
    """Shape (books, names)."""
    traits, signals = _places(books.form)
    profile = np.empty((len(reserve), len(profile_names(books.form))))
    profile[:, 0] = books.exposure[:, 0] / reserve
    profile[:, signals] = ratio(books.signals[:, 0], books.exposure[:, :1], 0.0)
    profile[:, traits] = books.traits
    return profile


def books_of(profile: FloatArray, line: IntArray, form: Form = FIRST_FORM) -> Books:
    """Books with these profiles, a reserve of 1 and one year to run."""
    exposure, (traits, signals) = profile[:, :1], _places(form)
    return Books(
        exposure, (exposure * profile[:, signals])[:, None], profile[:, traits], line, form
    )


def _places(form: Form) -> list[list[int]]:
    names = profile_names(form)
    return [[names.index(name) for name in part] for part in (form.traits, form.signals)]
