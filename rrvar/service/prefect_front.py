"""Two things that Prefect's server must not do: fetch from outside, or turn a person away."""

import asyncio
import random
from dataclasses import dataclass

from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

#: Prefect would fetch these catalogues of integrations from GitHub. We use none of them.
CATALOGUES = "/collections/views/"

#: Prefect's answer when another writer got to its database first, and the work was rolled back.
BUSY = 503
#: Each wait is random, up to its limit, so that two requests that collided do not do so again.
RETRY_SECONDS = (0.05, 0.1, 0.2, 0.5, *[1.0] * 30)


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
            body = await Request(scope, receive).body()
        except ClientDisconnect:
            return None
        for limit in RETRY_SECONDS:
            if await self._answers(scope, _replay(body, receive), send):
                return None
            await asyncio.sleep(random.uniform(0, limit))
        return await self.app(scope, _replay(body, receive), send)

    async def _answers(self, scope: Scope, receive: Receive, send: Send) -> bool:
        """False, with nothing sent, if the server is busy."""
        busy = False

        async def unless_busy(message: Message) -> None:
            nonlocal busy
            busy = busy or message.get("status") == BUSY
            if not busy:
                await send(message)

        try:
            await self.app(dict(scope), receive, unless_busy)
        except Exception:  # Starlette raises the fault again once it has answered
            if not busy:
                raise
        return not busy


def _replay(body: bytes, receive: Receive) -> Receive:
    unread: list[Message] = [{"type": "http.request", "body": body}]

    async def replayed() -> Message:
        return unread.pop() if unread else await receive()

    return replayed
