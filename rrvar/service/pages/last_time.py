"""The selections that an upload starts from: its companies' last. It runs in the worker."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import polars as pl

from rrvar.errors import InputError
from rrvar.estimate.picks import for_models, require_matches
from rrvar.estimate.selections import (
    KINDS,
    TRIANGLES,
    Selection,
    consistent,
    rolled_forward,
    stored_in,
)
from rrvar.intake.cells.books import UNNAMED, company_key
from rrvar.service.pages.drafts import Draft
from rrvar.service.pages.workbooks import MOST_RUNS, REPEATED
from rrvar.store import database
from rrvar.store.home import Home, Run
from rrvar.triangles.panel import Panel


@dataclass
class LastTime:
    #: By company, the run that they come from.
    runs: dict[str, Run] = field(default_factory=dict)
    rolling: list[Selection] = field(default_factory=list)
    #: The figures of their day, and those that no longer fit the data.
    offered: list[Selection] = field(default_factory=list)


def in_force(run: Run, company: str, line: str) -> dict[str, dict[int, float]]:
    """A book's ultimates by accident year, and each triangle's factors by age."""
    with database.unchanged(run) as tables:
        if not {"selections", "indicated_years"} <= {*run.tables}:  # as in an earlier release
            return {}
        years, factors = (tables[f"indicated_{name}"] for name in ("years", "factors"))
    code = next(
        code for code in run.manifest["companies"] if company_key(code) == company_key(company)
    )
    years, factors = (each.filter(company=code, line=line) for each in (years, factors))
    found = {n: dict(factors.filter(triangle=n)["age", "selected"].rows()) for n in TRIANGLES}
    return found | {
        "ultimate": dict(years.filter(~pl.col("is_prior"))["accident_year", "indicated"].rows())
    }


def last_time(home: Home, draft: Draft, panel: Panel, cells: pl.DataFrame) -> LastTime:
    """A later valuation is never drawn on, nor is the upload's own run."""
    last, wanted = LastTime(), {company_key(code): code for code in panel.company.tolist()}
    for run in reversed(home.completed("assessment")[-MOST_RUNS:]):
        made = run.manifest
        codes = [code for code in made.get("companies", ()) if company_key(code) in wanted]
        if not codes or made["as_of"] > panel.as_of:
            continue
        if made.get("prefect_flow_run") in draft.flow_runs:
            continue
        with database.unchanged(run) as tables:
            if UNNAMED in codes and not _repeats(cells, tables["cells"]):
                continue
            selections = stored_in(tables)
        for key in map(company_key, codes):
            last.runs[company := wanted.pop(key)] = run
            own = [
                replace(each, company=company, row=None)
                for each in selections
                if not each.company or company_key(each.company) == key
            ]
            rolling, offered = rolled_forward(own, made["as_of"])
            lapsed = faults_in(rolling, lambda some: require_sound(some, panel))
            last.rolling += [each for each in rolling if each not in lapsed]
            last.offered += [*offered, *lapsed]
    return last


def _repeats(new: pl.DataFrame, old: pl.DataFrame) -> bool:
    """Files that name no company are one company's if the later has the earlier's history."""
    amount = pl.coalesce(pl.col("^(paid|reported|ultimate)$")).alias("amount")
    now, then = ({*cells.select("accident_year", "age", amount).rows()} for cells in (new, old))
    return len(now & then) > REPEATED * len(then)


def require_sound(selections: Sequence[Selection], panel: Panel) -> None:
    require_matches(consistent(selections), panel)
    for_models(panel, [each for each in selections if each.kind == "margin"])


def faults_in(
    selections: Sequence[Selection], check: Callable[[list[Selection]], object]
) -> dict[Selection, str]:
    """Those that `check` refuses, each with why. The rest can stand together."""
    faults: dict[Selection, str] = {}
    try:
        check(list(selections))
    except InputError:
        ordered = sorted(selections, key=lambda each: [*KINDS].index(each.kind))
        for count, each in enumerate(ordered, 1):
            try:
                check([other for other in ordered[:count] if other not in faults])
            except InputError as error:
                faults[each] = str(error)
    return faults
