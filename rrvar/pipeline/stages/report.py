"""Stage 7: compare with the approved calibration, and write the report and the workbook."""

from collections.abc import Iterator

from rrvar import report
from rrvar.pipeline.runner import EVERY_TABLE, Context, Stage
from rrvar.store import files, home
from rrvar.tables.schema import Tables


def _compare(tables: Tables, context: Context) -> Iterator[Tables]:
    if context.publisher and context.kind == "calibration":
        yield context.publisher.comparison(tables)


def _write(tables: Tables, context: Context) -> None:
    if publisher := context.publisher:
        report.write_report(publisher.folder, tables, publisher.manifest)
        for name in (home.REPORT, home.WORKBOOK):
            files.flush(publisher.folder / name)


REPORT = Stage("report", EVERY_TABLE, writes=("comparison*",), make=_compare, finish=_write)
