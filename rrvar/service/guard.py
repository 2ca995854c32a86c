"""Stands in front of the server, so that a page from elsewhere cannot use a visitor's browser
to start runs or read results. Prefect's own defaults allow both.
"""

from dataclasses import dataclass
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send
from starlette.websockets import WebSocketClose

#: Prefect's pages name fonts, logos and scripts on other hosts. The browser must fetch none.
OWN_SERVER_ONLY = "default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob:"


@dataclass(frozen=True)
class SameOrigin:
    app: ASGIApp
    public_url: str | None = None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def unframed(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers["X-Frame-Options"] = "DENY"
                headers.append("Content-Security-Policy", OWN_SERVER_ONLY)
            await send(message)

        refusal = None if scope["type"] == "lifespan" else self._refusal(scope)
        if refusal is None:
            await self.app(scope, receive, unframed)
        elif scope["type"] == "websocket":
            await WebSocketClose(code=1008)(scope, receive, send)
        else:
            await PlainTextResponse(refusal, 403)(scope, receive, send)

    def _refusal(self, scope: Scope) -> str | None:
        headers = Headers(scope=scope)
        host, origin = headers.get("host", "").lower(), headers.get("origin")
        try:
            origins_host = urlsplit(origin or "").netloc
        except ValueError:
            return "The Origin header is malformed."
        ours = {host, urlsplit(self.public_url or "").netloc.lower()} - {""}
        foreign = origin is not None and origins_host.lower() not in ours
        from_another_site = headers.get("sec-fetch-site") in ("cross-site", "same-site")
        followed_link = scope.get("method") == "GET" and headers.get("sec-fetch-mode") == "navigate"
        if foreign or (from_another_site and not followed_link):
            return "Requests from pages of another origin are refused."
        return None
