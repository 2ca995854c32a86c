"""A flow run's progress, from the queue to its stored result."""

from collections.abc import Iterator, Mapping

from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from rrvar.config.base import STAGES
from rrvar.service.connection import REPORTS_PATH
from rrvar.service.pages.site import Site, see
from rrvar.store.home import Run

PROGRESS_PATH = REPORTS_PATH + "progress/"

DOING = {
    "ingest": "Read the files",
    "quality": "Check the data",
    "fit": "Fit the models",
    "correlate": "Relate the lines",
    "simulate": "Simulate",
    "validate": "Test against history",
    "report": "Write the brief and the report",
}
ENDED = ("COMPLETED", "FAILED", "CRASHED", "CANCELLED")


def routes(site: Site) -> list[Route]:
    return [site.route(PROGRESS_PATH + "{flow_run:uuid}", _progress)]


def steps(run: Run, percent_done: Mapping[str, int]) -> Iterator[tuple[str, str]]:
    """Each stage in words, and whether it is done, reused, under way, stopped or waiting."""
    finished = run.finished_stages
    current = next((name for name in STAGES if name not in finished), None)
    for name in STAGES:
        if name in finished:
            state = "reused" if finished[name]["reused_from"] else "done"
        elif name == current:
            state = "under way" if run.status == "running" else "stopped"
        else:
            state = "waiting"
        done = percent_done.get(name, 100) if state == "under way" else 100
        yield DOING[name] + f", {done}%" * (done < 100), state


def _progress(site: Site, request: Request) -> Response:
    flow_run = str(request.path_params["flow_run"])
    state = site.flow_runs.state(flow_run)  # first, so that an ended run's files are all there
    runs = [run for run in site.home.runs() if run.manifest.get("prefect_flow_run") == flow_run]
    if runs and runs[-1].manifest["kind"] == "assessment" and runs[-1].status != "running":
        return see(f"{REPORTS_PATH}runs/{runs[-1].id}/")
    percent_done = site.flow_runs.percent_done(flow_run) if runs else {}
    return site.page(
        "progress",
        flow_run=flow_run,
        ended=state["type"] in ENDED,
        state=state,
        runs=[(run, list(steps(run, percent_done))) for run in runs],
    )
