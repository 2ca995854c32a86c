"""Stage 7: compare with the run before, and write the brief, the report and the workbook."""

from collections.abc import Iterator

from rrvar import report
from rrvar.pipeline.runner import EVERY_TABLE, Context, Stage
from rrvar.store import files, home
from rrvar.tables.schema import Tables


def _compare(tables: Tables, context: Context) -> Iterator[Tables]:
    if context.publisher and context.kind == "calibration":
        yield context.publisher.comparison(tables)
    if context.publisher:
        yield context.publisher.last_headline(tables)


def _write(tables: Tables, context: Context) -> None:
    if publisher := context.publisher:
        report.write_report(publisher.folder, tables, publisher.manifest)
        for name in home.OUTPUTS:
            files.flush(publisher.folder / name)


REPORT = Stage("report", EVERY_TABLE, writes=("comparison*",), make=_compare, finish=_write)
