"""A run's stages one at a time, by name and in memory, for programs that drive them."""

from collections.abc import Generator

from rrvar.config.base import StageName
from rrvar.pipeline.order import PIPELINE, SIMULATE
from rrvar.pipeline.runner import Context, InMemory, run_stages
from rrvar.tables.schema import Tables


class Steps(Context):
    def compute(self, stage: StageName, tables: Tables) -> Tables:
        source = InMemory(tables)
        return {name: source.tables[name] for name in run_stages([PIPELINE[stage]], source, self)}

    def simulated(self, tables: Tables) -> Generator[Tables, None, None]:
        yield from SIMULATE.make(tables, self)
