import numpy as np
import pytest
from scipy import stats

from rrvar.hindsight.intervals import binomial_interval, breach_intervals
from rrvar.hindsight.markdown import Board, update_page
from rrvar.hindsight.scoring import percentile_of, score_cases
from rrvar.hindsight.verdict import verdict
from rrvar.stats.distributions import ks_distance


def test_scores_of_a_normal_forecast_are_its_closed_forms():
    trials = 50 * stats.norm.ppf((np.arange(4000) + 0.5) / 4000)
    scores = score_cases(trials[None, None], np.array([[50.0]]), np.array([100.0]))
    crps = 0.5 * (2 * stats.norm.cdf(1) - 1 + 2 * stats.norm.pdf(1) - 1 / np.sqrt(np.pi))
    assert scores["crps"].item() == pytest.approx(crps, rel=0.015)
    assert scores["percentile"].item() == pytest.approx(stats.norm.cdf(1), abs=1e-3)
    assert scores["tail_pinball"].item() == pytest.approx(0.005 * (0.5 * 2.5758 - 0.5), rel=1e-3)


def test_ties_count_a_half():
    assert percentile_of(np.array(0.0), np.array([-1.0, 0, 0, 5] * 100)) == 0.5


def test_ks_and_binomial_intervals_agree_with_scipy():
    sample = np.random.default_rng(0).beta(2, 3, 200)
    assert ks_distance(sample) == pytest.approx(stats.kstest(sample, "uniform").statistic)
    for hits in (0, 3, 200):
        exact = stats.binomtest(hits, 200).proportion_ci()
        assert np.ravel(binomial_interval(np.array([hits]), 200)) == pytest.approx(exact)


def test_breaches_that_share_a_year_or_a_company_widen_the_interval():
    company, year = np.divmod(np.arange(3000), 10)

    def width(breached):
        return np.diff(breach_intervals(breached[None], company, year, seed=1)).item()

    spread = width((company < 30) & (year == company % 10))
    assert width((company < 30) & (year == 0)) > 1.5 * spread
    assert width(company < 3) > 1.5 * spread


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, "holds"),
        ({"breach_rate": 0.012, "breach_rate_low": 0.007}, "fails"),
        ({"cases": 170, "breach_rate": 7 / 170, "breach_rate_low": 0.0}, "fails"),
        ({"cases": 20, "breach_rate": 0.0}, "too few cases"),
        ({"central_90": 0.99}, "too wide"),
        ({"ks": 0.2}, "off-centre"),
    ],
)
def test_verdicts(changes, expected):
    sound = {"cases": 3000, "refused": 0, "central_90": 0.9, "ks": 0.02, "breach_rate": 0.005}
    assert (
        verdict(sound | {"breach_rate_low": 0.002, "breach_rate_high": 0.01} | changes)[0]
        == expected
    )


def test_a_page_has_only_its_marked_tables_rewritten(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "a\n<!-- scoreboard x -->\nold\n<!-- end -->\n<!-- scoreboard y -->\nold\n<!-- end -->"
    )
    before = page.read_text()
    update_page(page, {"x": Board("X", r"new \1")})
    assert page.read_text() == before.replace("old", r"new \1", 1)
