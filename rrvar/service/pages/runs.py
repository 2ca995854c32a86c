"""Finding a stored run, and comparing, verifying, downloading and approving it."""

import asyncio
import shutil
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from starlette.background import BackgroundTask
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import FileResponse, Response
from starlette.routing import Route

from rrvar.errors import RrvarError
from rrvar.service.connection import REPORTS_PATH
from rrvar.service.pages.progress import steps
from rrvar.service.pages.site import HEADERS, Site, see
from rrvar.service.pages.uploads import typed
from rrvar.store import page, second_person
from rrvar.store.companies import named
from rrvar.store.home import BRIEF, Run

RUN_PATH = REPORTS_PATH + "runs/{run}/"
#: The columns that the list can be narrowed by, beside the company.
FILTERS = {"as_of": "Year", "kind": "Kind", "status": "Status"}


def routes(site: Site) -> list[Route]:
    return [
        site.route(REPORTS_PATH, _list),
        site.route(REPORTS_PATH + "compare", _compare),
        site.route(RUN_PATH, _show),
        site.route(RUN_PATH + "verify", _verify),
        site.route(RUN_PATH + "archive", _archive),
        site.route(RUN_PATH + "approve", _review),
        site.route(RUN_PATH + "approve", _approve, "POST"),
    ]


def _list(site: Site, request: Request) -> Response:
    rows = _rows(site)
    asked = {name: request.query_params.get(name, "").strip() for name in ("company", *FILTERS)}
    found = [
        row
        for row in rows
        if asked["company"].casefold() in row["searched"].casefold()
        and all(asked[name] in ("", row[name]) for name in FILTERS)
    ]
    choices = {name: sorted({row[name] for row in rows} - {""}) for name in FILTERS}
    return site.page("runs", rows=found, every=rows, asked=asked, filters=FILTERS, choices=choices)


def _rows(site: Site) -> list[dict[str, str]]:
    """Newest first. `searched` holds the code and name of every company that was assessed."""
    runs = {run.id: run for run in site.home.runs()}
    assessed = [r for r in runs.values() if r.manifest.get("kind") == "assessment"]
    companies = {run.id: run.manifest.get("companies", {}) for run in assessed}
    if unlisted := [r for r in assessed if "companies" not in r.manifest and "books" in r.tables]:
        companies |= site.archivist.call("stored.companies", unlisted)
    rows = page.rows(site.home)[::-1]
    for row in rows:
        own = companies.get(row["run"], {})
        row["company"] = row["company"] or named(own)
        row["brief"] = BRIEF * (site.home.runs_folder / row["run"] / BRIEF).is_file()
        row["searched"] = "\n".join([row["company"], *own, *own.values()])
    return rows


def _run(site: Site, name: str) -> Run:
    if name not in site.home.run_ids():
        raise HTTPException(404, "There is no such run.")
    return site.home.read(name)


def _about(site: Site, run: Run) -> dict[str, Any]:
    rows = _rows(site)
    return {"run": run, "every": rows, "row": next(row for row in rows if row["run"] == run.id)}


def _show(site: Site, request: Request) -> Response:
    run = _run(site, request.path_params["run"]).readable()
    figures, fault = None, ""
    try:
        figures = site.archivist.call("stored.figures", run) if run.status == "completed" else None
    except RrvarError as error:
        fault = str(error)
    return site.page(
        "run",
        **_about(site, run),
        figures=figures,
        fault=fault,
        steps=list(steps(run, {})),
        approval=site.home.approvals().get(run.id),
    )


def _compare(site: Site, request: Request) -> Response:
    a, b = (_run(site, request.query_params.get(side, "")).stopped() for side in "ab")
    sections = site.archivist.call("stored.compared", a, b)
    about = _about(site, b)
    earlier = next(row for row in about["every"] if row["run"] == a.id)
    return site.page("compare", **about, earlier=earlier, sections=sections)


def _verify(site: Site, request: Request) -> Response:
    run = _run(site, request.path_params["run"])
    faults = site.archivist.call("stored.faults", site.home, run)
    return site.page("verify", **_about(site, run), faults=faults, head=site.home.ledger.head())


def _archive(site: Site, request: Request) -> Response:
    run = _run(site, request.path_params["run"])
    target = Path(tempfile.mkdtemp()) / f"rrvar-{run.id}.zip"
    remove = BackgroundTask(shutil.rmtree, target.parent, ignore_errors=True)
    try:
        site.archivist.call("stored.export", site.home, run, target)
    except RrvarError:
        shutil.rmtree(target.parent)
        raise
    return FileResponse(target, headers=HEADERS, filename=target.name, background=remove)


def _review(site: Site, request: Request) -> Response:
    return _approval_page(site, _run(site, request.path_params["run"]), {}, "")


async def _approve(site: Site, request: Request) -> Response:
    return await asyncio.to_thread(_sign, site, request.path_params["run"], await typed(request))


def _sign(site: Site, name: str, given: Mapping[str, str]) -> Response:
    run = _run(site, name)
    by, reason, seen = (given.get(name, "").strip() for name in ("by", "reason", "seen"))
    try:
        site.archivist.call("stored.approve", site.home, run, by, reason, seen)
    except RrvarError as error:
        return _approval_page(site, run, given, str(error))
    return see(RUN_PATH.format(run=run.id))


def _approval_page(site: Site, run: Run, given: Mapping[str, str], refusal: str) -> Response:
    before, sections = site.archivist.call("stored.changes_to_approve", site.home, run.completed())
    return site.page(
        "approve",
        409 if refusal else 200,
        **_about(site, run),
        before=before,
        sections=sections,
        given=given,
        refusal=refusal,
        second_person=second_person.is_required(site.home),
    )
