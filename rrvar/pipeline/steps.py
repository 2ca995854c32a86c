"""The six stages that make tables, as a stored run calls them."""

from collections import ChainMap
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any, cast

import polars as pl

from rrvar.config.base import Stage
from rrvar.errors import CheckFailed
from rrvar.pipeline.workers import renew_workers
from rrvar.settings import Settings
from rrvar.tables.rows import stacked
from rrvar.tables.schema import Tables

#: Great Expectations, which the caller supplies because the core does not import it.
Expectations = Callable[[Tables, Settings], pl.DataFrame]


def layered(new: Tables, old: Tables) -> Tables:
    """Both sets of tables, without reading any."""
    return ChainMap(cast(Any, new), cast(Any, old))


@dataclass(frozen=True)
class Steps:
    paths: Sequence[Path]
    settings: Settings
    kind: str
    expectations: Expectations | None = None

    def compute(self, stage: Stage, tables: Tables) -> Tables:
        run = import_module(f"rrvar.pipeline.stages.{stage}").run
        if stage == "ingest":
            return run(list(self.paths), self.settings)
        if stage == "simulate":
            return stacked(self.simulated(tables))
        if stage != "quality":
            return run(tables, self.settings)
        try:
            made = run(tables, self.settings, kind=self.kind)
        except CheckFailed as error:
            if evidence := getattr(error, "tables", None):
                evidence |= self._checked(layered(evidence, tables))
            raise
        return made | self._checked(layered(made, tables))

    def simulated(self, tables: Tables) -> Generator[Tables, None, None]:
        """The simulate stage's tables, in parts."""
        yield from import_module("rrvar.pipeline.stages.simulate").parts(tables, self.settings)
        renew_workers(self.settings)

    def _checked(self, tables: Tables) -> dict[str, pl.DataFrame]:
        if self.expectations is None:
            return {}
        return {"expectation_results": self.expectations(tables, self.settings)}
