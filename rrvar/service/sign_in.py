"""Lets in only those who hold the server's secret: as a password, or from the link that it prints.

A browser sends a cookie to every port of a host, and so perhaps to another user's server. Ours
therefore opens only the pages. Prefect's API, which can run code, wants the password itself, and
its UI keeps that where no other port can read it.
"""

import base64
import hmac
from dataclasses import dataclass
from html import escape
from urllib.parse import quote

from starlette.requests import Request
from starlette.responses import HTMLResponse, PlainTextResponse, Response
from starlette.types import ASGIApp, Receive, Scope, Send

from rrvar.service.connection import MADE

#: Long enough that a tab left open over a holiday still works.
COOKIE_DAYS = 30

SIGNED_IN = """<!doctype html>
<html lang="en"><meta charset="utf-8"><title>Signing in</title>
<meta http-equiv="refresh" content="0; url={page}"><link rel="icon" href="data:,">
<script>localStorage.setItem("prefect-password", "{basic}")</script>
<a href="{page}">Go on</a></html>
"""


def link_to(page: str, password: str) -> str:
    return f"{page}?key={_derived(password, 'link')}"


@dataclass(frozen=True)
class SignIn:
    app: ASGIApp
    password: str
    #: Browsers reach the server through TLS, and must send the cookie no other way.
    secure: bool = False

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        # Only Prefect opens websockets, and it demands the password in their first message.
        answer = self._answer(Request(scope)) if scope["type"] == "http" else None
        await (answer or self.app)(scope, receive, send)

    def _answer(self, request: Request) -> Response | None:
        basic = base64.b64encode(self.password.encode()).decode()
        # Each home's cookie has its own name, so that two services do not sign each other out.
        name, cookie = "rrvar-" + _derived(self.password, "name"), _derived(self.password, "pages")
        key = request.query_params.get("key")
        if request.method == "GET" and _same(key, _derived(self.password, "link")):
            page = escape(quote("/" + request.scope["path"].lstrip("/")))
            headers = {"Cache-Control": "no-store", "Referrer-Policy": "no-referrer"}
            answer = HTMLResponse(SIGNED_IN.format(page=page, basic=basic), headers=headers)
            answer.set_cookie(name, cookie, COOKIE_DAYS * 86_400, secure=self.secure, httponly=True)
            return answer
        typed = request.headers.get("authorization")
        if _same(request.cookies.get(name), cookie) or _same(typed, f"Basic {basic}"):
            return None
        asking = {"WWW-Authenticate": 'Basic realm="rrvar", charset="UTF-8"'}
        return PlainTextResponse(
            "Sign in first: open the link that `rrvar serve` printed after 'Start at'.",
            401,
            None if self.password.startswith(f"{MADE}:") else asking,
        )


def _derived(password: str, use: str) -> str:
    return hmac.new(password.encode(), use.encode(), "sha256").hexdigest()[:32]


def _same(given: str | None, expected: str) -> bool:
    return hmac.compare_digest((given or "").encode(), expected.encode())
