"""Hindsight needs only the cells, so a first calibration's can begin while Prefect starts."""

from collections.abc import Iterator
from contextlib import contextmanager

import polars as pl

from rrvar.pipeline.order import INGEST
from rrvar.pipeline.plans import Plan
from rrvar.pipeline.runner import Context, InMemory, run_stages
from rrvar.pipeline.stages import validate
from rrvar.pipeline.workers import call_off_begun
from rrvar.store.inputs import reading_from


@contextmanager
def begin_hindsight(plan: Plan) -> Iterator[None]:
    """The validate stage takes up this work only if its own stored inputs prove the same.

    They cannot where a setting names a file, since the run reads its own copy.
    """
    paths, settings = reading_from(plan.inputs, plan.settings)
    try:
        if settings.hindsight and settings.as_of and not any(i.setting for i in plan.inputs):
            source = InMemory({"valuation": pl.DataFrame({"as_of": settings.as_of})})
            run_stages([INGEST], source, Context(paths, settings))
            validate.begin(source.tables, settings)
        yield
    finally:
        call_off_begun()
