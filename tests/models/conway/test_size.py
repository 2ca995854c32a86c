"""How risk falls with size, on the shipped panel and on made-up ones."""

from dataclasses import replace

import numpy as np
import pytest

from rrvar.models.conway.fit import size_exponent
from rrvar.models.conway.forms import PAPER, Sample, history_of
from rrvar.models.conway.model import MODEL, SCALED_MODEL
from rrvar.models.conway.settings import ConwaySettings
from rrvar.models.interface import Job
from rrvar.models.trials import simulate_books
from rrvar.settings import Settings
from rrvar.stats.measures import unsorted_quantiles
from rrvar.triangles.panel import known_at
from rrvar.triangles.position import position_of
from tests.builders import book, cell, edited, screened
from tests.models.conway.running import calibrate, forecast

QUICK = Settings(trials=1000)


@pytest.fixture(scope="module")
def panel(shipped_cells):
    return screened(shipped_cells)


@pytest.fixture(scope="module")
def parameters(panel):
    return calibrate(panel)


def value_at_risk(model, parameters, panel, times=1.0):
    """At one year and at ten, shape (books, 2)."""
    panel = replace(panel, ultimate=times * panel.ultimate, paid=times * panel.paid)
    results = simulate_books(model, Job(parameters, panel, position_of(panel), QUICK, False))
    return np.array([unsorted_quantiles(each.total[[0, -1]], 0.995) for each in results])


@pytest.mark.parametrize("model", [MODEL, SCALED_MODEL], ids=lambda model: model.name)
def test_a_larger_book_never_needs_fewer_dollars(panel, parameters, model):
    """The books that scaling takes across the threshold."""
    position = position_of(panel)
    typical = np.nan_to_num(position.initial_reserve).mean(axis=1)
    books = panel.take((typical > 4000) & (typical < 12_000) & (position.total_reserve > 0))
    fitted = parameters if model is MODEL else calibrate(panel, model)
    var = [value_at_risk(model, fitted, books, times) for times in (1, 1.5, 2)]
    assert len(books) > 50 and (var[1] > var[0]).all() and (var[2] > var[0]).all()


def test_one_step_is_breached_as_often_as_promised_on_both_sides(shipped_cells, panel, parameters):
    breaches = {(5_000, 10_000): [], (10_000, 20_000): []}
    for year in range(1997, 2007, 2):
        then = known_at(shipped_cells, year)
        then = then.take((np.abs(then.reserve[:, -9:, 0] - 12_500) < 7_500).any(axis=1))
        position = position_of(then)
        index = {key: i for i, key in enumerate(zip(panel.company, panel.line, strict=True))}
        later = panel.ultimate[[index[key] for key in zip(then.company, then.line, strict=True)]]
        change = later[:, year - 1988 - np.arange(9), np.arange(1, 10)] - position.ultimate[:, :9]
        job = Job(parameters, then, position, Settings(trials=400, tail=False), False)
        var = np.array(
            [unsorted_quantiles(each.paths[0, :9], 0.995) for each in MODEL.forecast(job)]
        )
        for (low, high), found in breaches.items():
            size = position.initial_reserve[:, :9]
            found += (change > var)[(size >= low) & (size < high) & ~np.isnan(change)].tolist()
    assert all(0.0025 < np.mean(found) < 0.01 for found in breaches.values())


def test_the_power_of_size_is_that_of_the_tail_even_if_tiny_years_seldom_move():
    rng = np.random.default_rng(1)
    size = rng.uniform(-3, 0, 40_000)
    moves = rng.standard_normal(len(size)) * 10 ** (-0.3 * size)
    moves[np.abs(moves) < 1.5 * 10 ** (-0.3 * size) * (size < -1)] = 0
    assert size_exponent(Sample(0 * size, moves, size)) == pytest.approx(-0.3, abs=0.01)


def test_the_fit_measures_an_outgrown_year_as_the_forecast_does(parameters):
    cells = edited(book(line="othliab", size=100_000.0), cell(2005, 1), ultimate=20, paid=5)
    history = history_of(known_at(cells, 2007), PAPER, ConwaySettings())
    years = forecast(parameters, known_at(cells, 2006), trials=200).details["conway_years"]
    assert history.exposure.base[0, -3, 1] == years["base"][1] == 50_000
    assert history.cumulative[0, -3, 1] == years["cumulative_change"][1] / 50_000
