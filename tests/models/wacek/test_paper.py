"""Wacek's case study, beyond the printed figures that tests/papers compares."""

import numpy as np
import pytest

from rrvar.models.wacek.simulation import outcomes, t_deviates
from rrvar.papers.running import data
from rrvar.papers.wacek import SETTINGS, TRIALS, YEARS, step, valued
from tests.models.wacek.example import run

#: Table 3 prints these to 0.01%, which 0 would match. They are an independent implementation's,
#: from 400,000 clipped trials.
TABLE_3_EPD_PCT = [0.008, 0.009, 0.003, 0.005, 0.035, 0.010]


@pytest.mark.parametrize(("year", "expected"), list(zip(YEARS, TABLE_3_EPD_PCT, strict=True)))
def test_each_expected_deficit_of_table_3_is_told_from_zero(year, expected):
    ahead = run(year - 1, trials=TRIALS).row("wacek_deficits", view="own", accident_year="1999")
    assert 100 * ahead["epd_ratio"] == pytest.approx(expected, rel=0.25)


def test_the_simulated_estimate_is_the_mean_of_exhibit_c2_s_four_methods():
    book = valued(run(1998))
    uniforms = data("wacek", "exhibit_c2_uniforms")["uniform"].to_numpy()[:, None]
    change = outcomes(step(book), t_deviates(uniforms, SETTINGS.window, SETTINGS.clip)).change
    expected = np.mean([78.0, 79.4, 77.6, 77.8])
    assert book.ultimate[0, 0] + change[0, 0] == pytest.approx(expected, abs=0.1)


def test_the_stored_account_follows_exhibit_d_and_table_3_from_the_triangles_alone():
    """The printed logs have three decimals, which moves amounts by up to 0.12."""
    outcome = run(2004, account_years=6, account_trials=TRIALS)
    account = outcome.tables["wacek_account"].filter(accident_year="1999")
    published = dict(data("wacek", "printed").select("id", "printed").rows())
    assert account["risk"].to_list() == ["underwriting"] + ["reserve"] * 5
    for column, name in (
        ("threshold", "d_threshold"),
        ("hindsight_transfer_value", "d_transfer_hindsight"),
        ("ending_capital", "d_ending_capital"),
        ("adjustment", "d_adjustment"),
    ):
        expected = [published[f"{name}_{year}"] for year in YEARS]
        assert account[column].to_list() == pytest.approx(expected, abs=0.12)
    assert (100 * account["epd_ratio"]).to_list() == pytest.approx(TABLE_3_EPD_PCT, rel=0.25)
    assert account["deficit"].sum() == 0
