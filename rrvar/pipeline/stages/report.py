"""Stage 7: compare with the run before, gather the cautions, and write the brief and report."""

from collections.abc import Iterator, Mapping
from typing import Any

import polars as pl

from rrvar import report
from rrvar.answer import cautions
from rrvar.errors import RunWarning, warnings_in
from rrvar.exhibits.stored import valuation_of
from rrvar.hindsight.cautions import record_cautions
from rrvar.pipeline.calibrations import age_warning
from rrvar.pipeline.runner import EVERY_TABLE, Context, Stage
from rrvar.settings import Settings
from rrvar.store import files, home
from rrvar.tables.schema import Tables


def _make(tables: Tables, context: Context) -> Iterator[Tables]:
    publisher = context.publisher
    if publisher and context.kind == "calibration":
        yield publisher.comparison(tables)
    if publisher:
        yield publisher.last_headline(tables)
    # Last, since comparing may add to the run's warnings.
    yield {
        "cautions": cautions_of(tables, context.settings, publisher.manifest if publisher else {})
    }


def cautions_of(tables: Tables, settings: Settings, manifest: Mapping[str, Any]) -> pl.DataFrame:
    """They are gathered here because the record is the validate stage's, which follows simulate."""
    warnings = warnings_in(manifest)
    if age := age_warning(tables["calibration"]["as_of"][0], valuation_of(tables)):
        warnings = list(dict.fromkeys([RunWarning("calibration_age", age), *warnings]))
    reasons = {each["setting"]: each["reason"] for each in manifest.get("overrides", ())}
    return cautions.gathered(tables, settings, warnings, reasons, record_cautions(tables, settings))


def _write(tables: Tables, context: Context) -> None:
    if publisher := context.publisher:
        report.write_report(publisher.folder, tables, publisher.manifest)
        for name in home.OUTPUTS:
            files.flush(publisher.folder / name)


REPORT = Stage("report", EVERY_TABLE, writes=("comparison*", "cautions"), make=_make, finish=_write)
