"""Wacek's industry commercial auto, rebuilt as cells from the log factors of exhibit A-1."""

from rrvar.models.wacek.model import MODEL
from rrvar.papers.wacek import AS_IN_THE_PAPER, cells
from tests.models.one_job import run_job


def run(as_of=1999, data=None, *, trials=500, tail=True, calibration=None, **wacek):
    data = cells() if data is None else data
    options = AS_IN_THE_PAPER | {"account_years": 0} | wacek
    return run_job(MODEL, data, as_of, calibration, trials=trials, tail=tail, wacek=options)
