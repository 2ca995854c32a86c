"""Python's garbage collector, set for processes that import large libraries."""

import atexit
import gc

#: New objects between searches for cycles. At Python's 700 the searches take a fifth of an import.
OBJECTS_TO_A_SEARCH = 50_000


def collect_seldom() -> None:
    """For a process of our own, never a notebook's. It also skips the searches at exit."""
    gc.set_threshold(OBJECTS_TO_A_SEARCH)
    atexit.register(gc.freeze)
