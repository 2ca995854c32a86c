"""What every page shares: the home, the password, the workers and the templates."""

import asyncio
import base64
import hmac
import json
import logging
import os
from collections.abc import Callable, Mapping
from concurrent.futures import BrokenExecutor
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import jinja2
from loky import ProcessPoolExecutor
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import HTMLResponse, PlainTextResponse, RedirectResponse, Response
from starlette.routing import Route

from rrvar.config.service import ServiceSettings
from rrvar.errors import RrvarError
from rrvar.service.connection import ASSESS_PATH, REPORTS_PATH, STARTED_WITH
from rrvar.service.pages.flow_runs import FlowRuns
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
#: Loky replaces a worker that a large file has grown by this many bytes, to give the memory back.
MAY_GROW = {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e9"}


class Worker:
    """A process that does a page's heavy work, so that no file can stall or crash the server."""

    def __init__(self) -> None:
        self.pool = ProcessPoolExecutor(1, env=MAY_GROW)

    def call(self, function: str, *arguments: Any) -> Any:
        """`function` is named as "module:function", which spares the server its imports."""
        try:
            return self.pool.submit(called, function, *arguments).result()
        except BrokenExecutor:
            self.pool = ProcessPoolExecutor(1, env=MAY_GROW)
            raise RrvarError(
                "The work stopped before it was done, perhaps for want of memory. Try again."
            ) from None


def called(function: str, *arguments: Any) -> Any:
    try:
        return resolve_name(f"{__package__}.{function}")(*arguments)
    except RrvarError:
        raise
    except Exception as error:
        logging.getLogger("rrvar").exception("A page's work failed.")
        raise RrvarError(f"rrvar failed, with {error!r}. The service's log has more.") from None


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
        site.reader.pool.submit(called, "understanding:prepare", home, given)
        return site

    @property
    def flow_runs(self) -> FlowRuns:
        return FlowRuns(self.home, self.service, self.password)

    def route(self, path: str, respond: Callable[..., Any], method: str = "GET") -> Route:
        """`respond(site, request)`, behind the password, with any refusal shown as a page.

        That of a post is also given the form.
        """

        async def endpoint(request: Request) -> Response:
            if refusal := _challenge(request, self.password):
                return refusal
            try:
                if method == "GET":
                    return await asyncio.to_thread(respond, self, request)
                async with request.form() as form:
                    return await asyncio.to_thread(respond, self, request, form)
            except ClientDisconnect:
                message, status = "The upload arrived incomplete. Send it again.", 400
            except HTTPException as error:
                message, status = error.detail, error.status_code
            except RrvarError as error:
                message, status = str(error), 409
            except OSError as error:
                message, status = f"The service could not use its disk: {error.strerror}.", 507
            return self.page("refused", status, message=message)

        # A form that is somewhat too large is still read, so that what was typed can be kept.
        return Route(path, endpoint, methods=[method], max_body_size=2 * self.service.upload_bytes)

    def page(self, template: str, status: int = 200, **values: Any) -> Response:
        text = (
            _templates()
            .get_template(f"{template}.html")
            .render(site=self, notice=history.notice(self.home), **values)
        )
        return HTMLResponse(text.encode(errors="replace"), status, HEADERS)

    def close(self) -> None:
        for worker in (self.reader, self.archivist):
            worker.pool.shutdown(kill_workers=True)


def _challenge(request: Request, password: str | None) -> Response | None:
    """The answer to a request that lacks the password."""
    given = request.headers.get("authorization", "").encode("latin-1")
    if not password or hmac.compare_digest(given, b"Basic " + base64.b64encode(password.encode())):
        return None
    asking = {"WWW-Authenticate": 'Basic realm="rrvar", charset="UTF-8"'}
    return PlainTextResponse("Sign in with the server's password.", 401, asking)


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
