"""Each book's reserve risk under other assumptions. Tables 4.4 and 4.10."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rrvar.models.interface import Job
from rrvar.models.structural.costs import PAPER_LEVEL, costs_of, summary, upper_quantiles
from rrvar.models.structural.forecast import refusal_of
from rrvar.models.structural.horizons import BOTH_ENDS, HORIZONS
from rrvar.models.structural.loss_ratios import METHOD_NAMES, METHODS
from rrvar.models.structural.settings import Selection, StructuralSettings
from rrvar.models.structural.simulation import Simulation
from rrvar.stats.streams import stream

#: Section 4.5 divides the amounts at age 1 by lognormal noise with mean 1 and sd 1.
NOISE_VARIANCE = float(np.log(2))

Case = tuple[str, str, Job]
Row = dict[str, ArrayLike]


def sensitivities(base: Simulation) -> list[list[Row]]:
    """Each book's rows. Every case has the same shocks, so differences are not noise."""
    job = base.job
    rows: list[list[Row]] = [[] for _ in range(len(job.panel))]
    for topic, case, changed in [*_inflation_cases(job), *_method_cases(job)]:
        by_method = topic in ("method", "volatile")
        scenarios = base.scenarios if by_method or topic in ("base", "alpha") else None
        simulation = base if changed is job else Simulation(changed, base.draws, scenarios)
        years = simulation.projection.years
        # A method that the newest year cannot take would only repeat another's figures.
        repeats = by_method & (years.overruled[:, 0] | ~years.filed[:, 0])
        for book, found in enumerate(rows):
            if not (repeats[book] or refusal_of(simulation, book)):
                found.append({"topic": topic, "case": case, **_risk(simulation, book)})
    return rows


def _risk(simulation: Simulation, book: int) -> Row:
    outcome = simulation.develop(book, BOTH_ENDS, priced=False)
    costs = costs_of(simulation, book, outcome, discounted=False)
    return {
        "horizon": HORIZONS[BOTH_ENDS],
        "estimate": costs.estimate,
        "q01": -upper_quantiles(-costs.reserve, PAPER_LEVEL),
        **summary(costs.reserve, simulation.job.settings.level),
    }


def with_settings(job: Job, **changes: Any) -> Job:
    structural = job.settings.of(StructuralSettings).model_copy(update=changes)
    return replace(job, settings=job.settings.model_copy(update={"structural": structural}))


def expecting(job: Job, rate: float) -> Job:
    """The paper's test: the estimate and the scenarios both move to this rate."""
    return with_settings(job, expected_inflation=rate, future_inflation=None, scenario_file=None)


def percent(rate: float) -> str:
    return f"{rate * 100:.4g}%"


def _inflation_cases(job: Job) -> Iterator[Case]:
    yield "base", "Base case", job
    yield "source", "No inflation volatility", with_settings(job, inflation_volatility=0.0)
    yield "source", "No development volatility", with_settings(job, development_volatility=0.0)
    yield "alpha", "α = 1: accident date", with_settings(job, alpha=1.0, alphas={})
    yield "alpha", "α = 0: payment date", with_settings(job, alpha=0.0, alphas={})
    rates = job.settings.of(StructuralSettings).sensitivity_inflation
    for rate in rates:
        yield "expected", f"Inflation expected at {percent(rate)}", expecting(job, rate)
    for rate in rates:
        surprise = with_settings(job, future_inflation=rate, scenario_file=None)
        yield "surprise", f"Inflation turns out at {percent(rate)}", surprise


def _method_cases(job: Job) -> Iterator[Case]:
    kept = [
        s.model_copy(update={"methods": {}}) for s in job.settings.of(StructuralSettings).selections
    ]
    for topic, data in (("method", job), ("volatile", _with_volatile_first_step(job))):
        for method in METHODS:
            newest = Selection.model_construct(methods={job.panel.as_of: method})
            changed = with_settings(data, method="chain_ladder", selections=[*kept, newest])
            yield topic, f"{METHOD_NAMES[method]} for the newest year", changed


def _with_volatile_first_step(job: Job) -> Job:
    """The first factor keeps its mean. The newest year is left alone: it is not history."""
    panel = job.panel
    normal = [
        stream(job.settings.seed, "structural", "noise", y).normal() for y in panel.years[:-1]
    ]
    noise = np.ones(panel.paid.shape)
    noise[:, :-1, 0] = np.exp(np.sqrt(NOISE_VARIANCE) * np.array(normal) - NOISE_VARIANCE / 2)
    if job.settings.of(StructuralSettings).average == "volume":
        # Dividing would double the mean amount at age 1, and so halve a weighted factor.
        noise = 1 / noise
    return replace(
        job, panel=replace(panel, paid=panel.paid / noise, reported=panel.reported / noise)
    )
