"""What every page shares: the home, the password, the workers and the templates."""

import asyncio
import inspect
import json
import os
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import FileResponse, HTMLResponse, RedirectResponse, Response
from starlette.routing import Route

from rrvar.config.service import ServiceSettings
from rrvar.errors import RrvarError
from rrvar.service.connection import ASSESS_PATH, REPORTS_PATH, STARTED_WITH, service_of
from rrvar.service.pages.flow_runs import FlowRuns
from rrvar.service.pages.worker import Worker
from rrvar.service.reports import challenge
from rrvar.store import history
from rrvar.store.home import Home

ASSETS = Path(__file__).parent / "assets"
ASSETS_PATH = ASSESS_PATH + "assets/"

HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; style-src 'self'; script-src 'self'; connect-src 'self'; "
        "img-src data:; form-action 'self'; base-uri 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
#: A first calibration depends on the books' valuation. The example's is 2007.
YEARS_SINCE_EXAMPLE = 18
#: An upload that comes as soon as the service is up must not queue behind a rehearsal.
QUIET_SECONDS = 2


@dataclass(frozen=True)
class Site:
    home: Home
    password: str | None = None
    service: ServiceSettings = field(default_factory=ServiceSettings)
    #: The settings that the service was started with, which its runs take too.
    changes: Mapping[str, Any] = field(default_factory=dict)
    #: One reads uploads and one stored runs, so that a large file holds up no auditor.
    reader: Worker = field(default_factory=Worker)
    archivist: Worker = field(default_factory=Worker)

    @classmethod
    def of_service(cls, home: Home, password: str | None) -> "Site":
        """With the settings that `rrvar serve` handed down. It gets ready for a first upload."""
        given = json.loads(os.environ.get(STARTED_WITH, "{}"))
        site = cls(home, password, ServiceSettings(**given.pop("service", {})), given)
        threading.Thread(target=site._prepare, daemon=True).start()
        return site

    @property
    def flow_runs(self) -> FlowRuns:
        return FlowRuns(self.home, self.service, self.password)

    def route(self, path: str, respond: Callable[..., Any], method: str = "GET") -> Route:
        """`respond(site, request)`, behind the password, with any refusal shown as a page."""

        async def endpoint(request: Request) -> Response:
            if refusal := challenge(request, self.password):
                return refusal
            try:
                if inspect.iscoroutinefunction(respond):
                    return await respond(self, request)
                return await asyncio.to_thread(respond, self, request)
            except HTTPException as error:
                message, status = error.detail, error.status_code
            except RrvarError as error:
                message, status = str(error), 409
            except OSError as error:
                message, status = f"The service could not use its disk: {error.strerror}.", 507
            return self.page("refused", status, message=message)

        return Route(path, endpoint, methods=[method])

    def page(self, template: str, status: int = 200, **values: Any) -> Response:
        text = (
            _templates()
            .get_template(f"{template}.html")
            .render(site=self, notice=history.notice(self.home), **values)
        )
        return HTMLResponse(text.encode(errors="replace"), status, HEADERS)

    def _prepare(self) -> None:
        """For a book of the present day at once, and for the example's year if nobody comes."""
        with suppress(RrvarError):  # the first upload will meet the same fault, and show it
            self.reader.call("understanding.prepare", self.home, self.changes, YEARS_SINCE_EXAMPLE)
            while not service_of(self.home):
                time.sleep(1)
            time.sleep(QUIET_SECONDS)
            if self.reader.calls == 1:
                self.reader.call("understanding.prepare", self.home, self.changes, 0)


def asset(_: Site, request: Request) -> Response:
    name = request.path_params["name"]
    if name not in ("pages.css", "pages.js"):
        raise HTTPException(404, "There is no such file.")
    # Windows may have any type registered for these endings.
    kind = "text/css" if name.endswith(".css") else "text/javascript"
    return FileResponse(ASSETS / name, media_type=kind, headers={"Cache-Control": "no-cache"})


def see(path: str) -> Response:
    """After a post, so that reloading the page does not repeat it."""
    return RedirectResponse(path, 303)


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(ASSETS),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {"ASSESS": ASSESS_PATH, "RUNS": REPORTS_PATH, "ASSETS": ASSETS_PATH}
    return environment
