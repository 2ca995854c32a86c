"""One company's simulated trials, for an internal capital model."""

import numpy as np
import polars as pl
from threadpoolctl import threadpool_limits

from rrvar import capital
from rrvar.errors import InputError
from rrvar.models import load_model
from rrvar.models.trials import Trials, simulate_books
from rrvar.settings import Settings
from rrvar.simulation.jobs import chosen_books, headline_of, job_for
from rrvar.tables.schema import INDUSTRY, Tables


def company_trials(
    tables: Tables, settings: Settings, company: str, model: str | None = None
) -> pl.DataFrame:
    """The trials behind a run's figures: `trial`, `line`, `horizon` and `change`.

    A line's trial is one path over the horizons. The line `all` adds the lines as the `capital`
    table does, by pairing them afresh at each horizon: its one-year trials are the sums of the
    lines' trials of the same number, and its later ones are not paths.
    """
    name = model or headline_of(tables, settings)
    if name not in settings.models:
        raise InputError(f"This run has no model {name!r}. It has: {', '.join(settings.models)}.")
    panel = chosen_books(tables, settings.model_copy(update={"companies": [company]}))
    job, chosen = job_for(name, panel, tables, settings), load_model(name)
    with threadpool_limits(1):
        results = dict(zip(panel.line.tolist(), simulate_books(chosen, job), strict=True))
    totals = {line: r.total for line, r in results.items() if isinstance(r, Trials)}
    if not totals:
        raise InputError(f"{name} serves no book of {company!r}. The table `refusals` says why.")
    stack = np.stack(list(totals.values()), axis=1)
    lines, trials = list(totals), list(totals.values())
    order = capital.joint_order(
        job.parameters, settings, lines, trials, chosen.horizons, company == INDUSTRY
    )
    changes = {line: total[:, order[0, i]] for i, (line, total) in enumerate(totals.items())}
    changes["all"] = np.take_along_axis(stack, order, axis=2).sum(axis=1, dtype=np.float64)
    trial = np.tile(np.arange(1, settings.trials + 1), len(chosen.horizons))
    horizon = np.repeat(chosen.horizons, settings.trials)
    return pl.concat(
        pl.DataFrame(
            {"trial": trial, "line": line, "horizon": horizon, "change": change.ravel()},
            schema_overrides={"change": pl.Float64},
        )
        for line, change in changes.items()
    )
