"""Every term of a step reaches the paths, checked by hand on parameters that all differ."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit, stdtrit
from scipy.stats import gumbel_r

from rrvar.models.conway.dependence import Dependence, joint_correlations, repaired, smoothed_matrix
from rrvar.models.conway.distributions import PROBABILITIES, STORED_PROBABILITIES, FirstStep
from rrvar.models.conway.forms import FIT_COLUMNS, PAPER, as_tables
from rrvar.models.conway.model import MODEL
from rrvar.models.conway.simulation import Draws, mixed_scores
from rrvar.settings import Settings
from rrvar.triangles.panel import known_at
from tests.models.conway.running import forecast
from tests.models.one_job import cells_of

SEGMENTS = {
    "large": {"intercept": 0.01, "slope": 1.1, "size_term": 0.004, "size_exponent": -0.2},
    "small": {"intercept": -0.02, "slope": 1.3, "size_term": 0.03, "size_exponent": -0.3},
}
MOVED = 0.05  # to date, as a share of the initial reserve


def scale(age):
    return 0.02 * 0.9**age


def half_width(segment, age):
    """Errors are uniform, so their 99.5% point is 0.99 of this."""
    return (1 + age / 4) * (2 if segment == "small" else 1)


def calibration(overlap=3.0, **dependence):
    rows = {name: [] for name in FIT_COLUMNS}
    line = {"line": "auto", "calibration": "published", "estimator": "least_squares"}
    limits = {"size_threshold": 1e4, "smallest_reserve": 10.0, "reserve_share": 0.5}
    rows["lines"] = [line | limits | {"overlap": overlap}]
    for segment, terms in SEGMENTS.items():
        key = {"line": "auto", "segment": segment, "source": "own", **terms}
        rows["first_step"] += [key | {"location": 0.01, "scale": 0.02, "degrees_of_freedom": 5.0}]
        rows["steps"] += [key | {"age": age, "scale": scale(age)} for age in range(2, 10)]
        rows["decay"] += [
            key | {"quantity": quantity, "level": level, "rate": -0.02}
            for quantity, level in (("scale", 0.05), ("intercept", -0.03))
        ]
        rows["errors"] += [
            {
                "segment": segment,
                "age": age,
                "probability": p,
                "error": (2 * p - 1) * half_width(segment, age),
            }
            for age in range(2, 10)
            for p in STORED_PROBABILITIES
        ]
    fitted = as_tables(PAPER, FIT_COLUMNS, rows)
    options = {"mixing_weight": 0.0, "calendar_correlations": [], "mixing_form": "full_variance"}
    linked = MODEL.correlate(level_book(1.0), fitted, Settings(conway=options | dependence))
    kind = fitted["conway_lines"]["calibration"].replace("published", "fitted")
    return {**fitted, **linked, "conway_lines": fitted["conway_lines"].with_columns(kind)}


def level_book(reserve):
    year, age = np.indices((10, 10))
    ultimate = np.where(year + age < 10, reserve * (100 + MOVED * (age > 0)), np.nan)
    return known_at(cells_of(2007, ultimate, ultimate - reserve * 0.5**age, line="auto"), 2007)


def by_hand(segment, age, reserve, size):
    """The mean change and its 99.5% point."""
    terms = SEGMENTS[segment]
    spread = 10 ** (terms["size_exponent"] * size)
    if age == 1:
        return reserve * spread * np.array([0.01, 0.01 + 0.02 * stdtrit(5, 0.995)])
    mean = terms["intercept"] + terms["size_term"] * size + (terms["slope"] - 1) * MOVED
    width = scale(age) * half_width(segment, age)
    if age >= 10:
        decayed = np.exp(-0.02 * 12 * age)
        mean, width = -0.03 * decayed, 0.05 * decayed * half_width(segment, 9)
    return reserve * np.array([mean, mean + 0.99 * width * spread])


@pytest.fixture(scope="module")
def parameters():
    return calibration()


def first_year(parameters, panel):
    paths = forecast(parameters, panel, trials=2000).paths[0]
    return np.column_stack([paths.mean(axis=1), np.quantile(paths, 0.995, axis=1, method="hazen")])


@pytest.mark.parametrize(
    ("reserve", "size", "small"),
    [
        (1.0, -3, 1),  # no smaller than the smallest fitted to
        (100.0, -2, 1),
        (1e4 / 3**0.5, np.log10(3**-0.5), 0.75),
        (1e4, 0, 0.5),
        (2e4, np.log10(2), 0.5 - np.log(2) / np.log(9)),
        (1e8, np.log10(3), 0),  # size has no effect past the overlap
    ],
)
def test_each_age_takes_its_own_step_at_its_own_size(parameters, reserve, size, small):
    expected = [
        small * by_hand("small", age, reserve, size)
        + (1 - small) * by_hand("large", age, reserve, size)
        for age in range(1, 11)
    ]
    np.testing.assert_allclose(first_year(parameters, level_book(reserve)), expected, rtol=0.01)


@pytest.mark.parametrize(
    ("reserve", "segment", "size"), [(9e3, "small", np.log10(0.9)), (1e5, "large", 0)]
)
def test_an_overlap_of_one_gives_the_papers_sharp_border_and_says_so(reserve, segment, size):
    stored = calibration(overlap=1.0)
    expected = [by_hand(segment, age, reserve, size) for age in range(1, 11)]
    np.testing.assert_allclose(first_year(stored, level_book(reserve)), expected, rtol=0.01)
    assert any("risk jumps" in n for n in forecast(stored, level_book(reserve), trials=200).notes)


def test_size_is_judged_in_dollars(parameters):
    in_yen = replace(level_book(1e6), exchange_rate=np.array([0.01]))
    np.testing.assert_allclose(
        first_year(parameters, in_yen), 100 * first_year(parameters, level_book(1e4)), rtol=1e-4
    )


def test_a_later_step_has_the_errors_and_slope_of_its_later_age(parameters):
    paths = forecast(parameters, level_book(100.0), trials=2000).paths[:, 1] / 100
    terms = SEGMENTS["small"]
    for year in (1, 5):
        drift = terms["intercept"] - 2 * terms["size_term"] + 0.3 * (MOVED + paths[year - 1])
        errors, age = paths[year] - paths[year - 1] - drift, 2 + year
        width = scale(age) * half_width("small", age) * 10**0.6
        assert [errors.min(), errors.max()] == pytest.approx([-width, width], rel=0.01)


def test_the_correlation_between_two_accident_years_ages_with_them():
    aged = calibration(accident_year_logit=[2.0, -0.5, -0.3])
    paths = forecast(aged, level_book(1e5), trials=4000).paths[:, 1:3]
    for year in (1, 4):
        errors = paths[year] - 1.1 * paths[year - 1]
        normal = expit(2.0 - 0.5 * (2 + year) - 0.3)
        # Uniform errors correlate as their ranks do.
        assert np.corrcoef(errors)[0, 1] == pytest.approx(
            6 / np.pi * np.arcsin(normal / 2), abs=0.04
        )


def test_a_row_past_the_eleventh_is_standard_normal_and_tied_to_its_neighbour():
    matrix = smoothed_matrix(np.array([3.0, -0.15, -0.5]))
    dependence = Dependence(repaired(matrix), np.zeros(9), 0.0, False, np.ones((10, 11)))
    scores = mixed_scores(Draws("conway", 13, 1, 4000, True), dependence)
    for year in (0, 6):
        assert scores[year, 12].std() == pytest.approx(1, abs=0.04)
        link = dependence.matrix[11 + year, 12 + year]
        assert np.corrcoef(scores[year, 11:])[0, 1] == pytest.approx(link, abs=0.04)


def test_the_first_step_s_far_quantiles_are_those_of_its_skewing_part():
    found = FirstStep(0, 0.01, 30, 0.5, 0.1, 0.4).quantiles()
    far = np.array([0.99, 0.995, 0.9995])
    assert np.interp(far, PROBABILITIES, found) == pytest.approx(
        gumbel_r.ppf(2 * far - 1, 0.1, 0.4), rel=1e-3
    )


def test_the_closed_form_of_the_joint_dependence_is_what_simulation_gives():
    matrix = repaired(smoothed_matrix(np.array([0.5, -0.05, -0.3])))
    dependence = Dependence(matrix, 0.5 ** np.arange(1, 10), 0.4, False, np.ones((10, 11)))
    serial, calendar = joint_correlations(dependence, np.ones((10, 11)))
    scores = mixed_scores(Draws("conway", 11, 1, 8000, True), dependence)
    scores /= scores.std(axis=2, keepdims=True)
    pairs = [
        (scores[t, row] * scores[t + 1, row]).mean() for row in range(8) for t in range(8 - row)
    ]
    assert serial == pytest.approx(np.mean(pairs), abs=0.01)
    assert calendar == pytest.approx(np.corrcoef(scores.sum(axis=1))[0, 1:], abs=0.03)
