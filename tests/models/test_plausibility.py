import numpy as np
import pytest

import rrvar
from rrvar.models import load_model
from rrvar.models.interface import Forecast, Job, Model
from rrvar.models.plausibility import implausible
from rrvar.models.trials import floored, simulate_books
from rrvar.settings import Settings
from rrvar.triangles.panel import CALENDAR_YEAR, known_at
from rrvar.triangles.position import position_of
from tests.builders import book

ONLY_INDICATED = {"models": ["indicated"], "hindsight": False}


def job_of(cells, **settings):
    panel = known_at(cells, 2007)
    return Job({}, panel, position_of(panel), Settings(trials=1000, **settings))


def notes_for(ratios, **settings):
    """For a model in which accident year 2005 surely moves by these shares of the reserve."""
    job = job_of(book(), **settings)
    reserve, paths = job.position.total_reserve[0], np.zeros((len(ratios), 10, 200), np.float32)
    paths[:, 2] = np.c_[ratios] * reserve
    model = Model("sure", "", "", iter, horizons=(1, 3, 9)[: len(ratios)])
    return implausible(model, job, 0, floored(Forecast(paths), reserve))


@pytest.mark.parametrize(
    ("ratios", "said"),
    [
        ([25], "at one year: the 99.5% point is 25 times the reserve."),
        ([0.5, 11, 12], "at 3 to 9 years: after nine years the 99.5% point is 12.0 times"),
        ([-0.2], "at one year: the 99.5% point is a release of 20.0% of the reserve."),
        ([1e-12], "at one year: the 99.5% point is no change at all."),
    ],
)
def test_an_absurd_var_is_called_implausible_with_the_cell_behind_it(ratios, said):
    ((flag, note),) = notes_for(ratios)
    assert flag == f"implausible {said.partition(':')[0]}"
    assert note.startswith(f"This VaR is implausible {said}")
    assert "accident year 2005 at age 3" in note


def test_a_wide_or_a_narrow_var_passes_at_any_level():
    assert notes_for([0.001, 3, 9.9]) == notes_for([0.001], level=0.5) == []


def test_the_ratio_that_causes_it_is_found_by_leaving_it_out(shipped_cells):
    job, mack = job_of(shipped_cells.filter(company="27955", line="wkcomp")), load_model("mack")
    (trials,) = simulate_books(mack, job)
    ((_, note),) = implausible(mack, job, 0, trials)
    assert "accident year 1996 at age 9, whose reported amount then moves from 9 to 532" in note
    assert "would be about a loss of" in note
    assert not job.panel.excluded.any()


def test_the_cell_is_found_for_a_model_that_reads_claims_whatever_the_screens_say(shipped_cells):
    fitted = rrvar.calibrate(shipped_cells.filter(line="othliab"), **ONLY_INDICATED)
    cells = shipped_cells.filter(company="11231", line="othliab").filter(CALENDAR_YEAR <= 2007)
    notes = rrvar.assess(cells, fitted, validation={"own_record": False})["notes"]["note"]
    (note,) = notes.filter(notes.str.contains("implausible"))
    assert "accident year 2000 at age 3, whose reported amount then moves from 4,233 to 681" in note
