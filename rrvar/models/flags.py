"""Notes and refusals that are worked out for all of a job's books at once."""

from collections.abc import Mapping
from itertools import compress
from typing import TypeVar

import numpy as np

from rrvar.stats.arrays import BoolArray

Flag = TypeVar("Flag")


def by_book(applies: Mapping[Flag, BoolArray]) -> list[tuple[Flag, ...]]:
    """Each book's flags, in the order given. Each array has shape (books,)."""
    raised = np.column_stack(list(applies.values())).tolist()
    return [tuple(compress(applies, row)) for row in raised]
