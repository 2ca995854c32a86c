"""Two things that Prefect's server must not do: fetch from outside, or turn a person away."""

from dataclasses import dataclass

import stamina
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

#: Prefect would fetch these catalogues of integrations from GitHub. We use none of them.
CATALOGUES = "/collections/views/"

#: Prefect's answer when another writer got to its database first, and the work was rolled back.
BUSY = 503

stamina.instrumentation.set_on_retry_hooks([])  # they would log each request, with its password


class _Busy(Exception):
    pass


@dataclass(frozen=True)
class PrefectFront:
    """Prefect's Python client tries a busy server again. Its UI does not, so we do that here."""

    app: ASGIApp

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        if CATALOGUES in scope["path"]:
            return await JSONResponse({})(scope, receive, send)
        try:
            return await self._answer(scope, await Request(scope, receive).body(), receive, send)
        except (_Busy, ClientDisconnect):
            return await Response(status_code=BUSY)(scope, receive, send)

    @stamina.retry(on=_Busy, attempts=30, wait_initial=0.05, wait_max=1.0, wait_jitter=0.2)
    async def _answer(self, scope: Scope, body: bytes, receive: Receive, send: Send) -> None:
        unread: list[Message] = [{"type": "http.request", "body": body}]

        async def replayed() -> Message:
            return unread.pop() if unread else await receive()

        async def unless_busy(message: Message) -> None:
            if message.get("status") == BUSY:
                raise _Busy
            await send(message)

        await self.app(dict(scope), replayed, unless_busy)
