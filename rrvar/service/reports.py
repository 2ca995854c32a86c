"""Serves the list of runs and each run's report, behind the server's password."""

import base64
import hmac

from starlette.requests import Request
from starlette.responses import FileResponse, HTMLResponse, PlainTextResponse, Response
from starlette.routing import Route

from rrvar.service.connection import REPORTS_PATH
from rrvar.store import page
from rrvar.store.home import MANIFEST, OUTPUTS, Home

SERVED = (*OUTPUTS, MANIFEST)

#: A report shows users' text. The sandbox denies it the origin that may call Prefect's API.
HEADERS = {
    "Content-Security-Policy": "sandbox allow-scripts allow-downloads allow-modals",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


def report_routes(home: Home, password: str | None) -> list[Route]:
    def respond(request: Request) -> Response:
        if refusal := challenge(request, password):
            return refusal
        if not request.path_params:
            return HTMLResponse(page.html(home), headers={"Cache-Control": "no-store"})
        run_id, name = request.path_params["run"], request.path_params["name"]
        path = home.runs_folder / run_id / name
        if name in SERVED and run_id in home.run_ids() and path.is_file():
            return FileResponse(path, headers=HEADERS)
        return PlainTextResponse("There is no such report.", 404)

    paths = (REPORTS_PATH, REPORTS_PATH.rstrip("/") + "/runs/{run}/{name}")
    return [Route(path, respond) for path in paths]


def challenge(request: Request, password: str | None) -> Response | None:
    """The answer to a request that lacks the password."""
    if not password or _knows(request, password):
        return None
    asking = {"WWW-Authenticate": 'Basic realm="rrvar", charset="UTF-8"'}
    return PlainTextResponse("Sign in with the server's password.", 401, asking)


def _knows(request: Request, password: str) -> bool:
    expected = b"Basic " + base64.b64encode(password.encode())
    given = request.headers.get("authorization", "").encode("latin-1")
    return hmac.compare_digest(given, expected)
