"""Screens that turn actuarial faults into findings."""

from rrvar.errors import CheckFailed
from rrvar.quality.rules import findings, screen
from rrvar.tables.schema import Tables

__all__ = ["TooMuchExcluded", "findings", "screen"]


class TooMuchExcluded(CheckFailed):
    """The screens excluded more than the limit. `tables` holds the findings that say where."""

    def __init__(self, message: str, tables: Tables | None = None) -> None:
        super().__init__(message)
        self.tables = tables or {}
