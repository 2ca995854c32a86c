"""The triangle of Rehman & Klugman's Table 1, as cells. Its year 1 is 2001."""

from functools import cache
from pathlib import Path

import polars as pl

from rrvar.models.rehman.model import MODEL
from rrvar.papers.rehman import AS_OF, ultimates
from tests.models.one_job import cells_of, run_job

OPEN_ULTIMATE = 760_808


@cache
def printed(name):
    return pl.read_csv(Path(__file__).parent / "paper" / f"{name}.csv", infer_schema_length=None)


def cells(triangle=None, **place):
    """The paper gives no paid losses, so they are taken as half of each ultimate."""
    triangle = ultimates() if triangle is None else triangle
    return cells_of(AS_OF, triangle, triangle / 2, **place)


def run(data=None, *, tail=False, trials=500, calibration=None, **rehman):
    """The direct estimates are slow, so a test asks for those that it reads."""
    data, rehman = cells() if data is None else data, {"triangles": []} | rehman
    return run_job(MODEL, data, AS_OF, calibration, tail=tail, trials=trials, rehman=rehman)


def at_run_off(table):
    return table.filter(horizon="run-off").row(0, named=True)
