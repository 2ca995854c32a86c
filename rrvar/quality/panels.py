"""The screened panel that the stages after quality work on, rebuilt from stored tables."""

from rrvar.config.run import RunSettings
from rrvar.quality import screen
from rrvar.tables.schema import USUAL_READING, Tables
from rrvar.triangles.aggregate import with_aggregates, without_aggregates
from rrvar.triangles.panel import Panel, known_at


def calibration_panel(tables: Tables, settings: RunSettings) -> Panel:
    return without_aggregates(_screened(tables, settings))


def every_book(tables: Tables, settings: RunSettings) -> Panel:
    """The books of the run, and in a calibration each line's aggregate too."""
    panel = _screened(tables, settings)
    return with_aggregates(panel) if tables["valuation"]["kind"][0] == "calibration" else panel


def as_filed(tables: Tables) -> Panel:
    """The run's cells at its as-of year, before any screen."""
    valuation = USUAL_READING | tables["valuation"].row(0, named=True)
    return known_at(tables["cells"], valuation["as_of"], valuation["exchange_rate"])


def _screened(tables: Tables, settings: RunSettings) -> Panel:
    return screen(as_filed(tables), settings.quality)
