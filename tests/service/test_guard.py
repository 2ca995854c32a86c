import asyncio

import httpx
import pytest
from starlette.responses import PlainTextResponse

from rrvar.service.guard import SameOrigin

ANYTHING = PlainTextResponse("done")


def answer(app, method="GET", path="/", **options):
    """The application is called in this process. No socket is opened."""

    async def ask():
        transport = httpx.ASGITransport(app)
        async with httpx.AsyncClient(transport=transport, base_url="http://127.0.0.1:1") as client:
            return await client.request(method, path, **options)

    return asyncio.run(ask())


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({}, 200),
        ({"Origin": "http://127.0.0.1:1", "Sec-Fetch-Site": "same-origin"}, 200),
        ({"Host": "localhost:1", "Origin": "http://localhost:1"}, 200),
        ({"Host": "[::1]:1"}, 200),
        ({"Origin": "https://elsewhere.example"}, 403),
        ({"Origin": "http://127.0.0.1:2"}, 403),
        ({"Origin": "null"}, 403),
        ({"Origin": "http://["}, 403),
        ({"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Mode": "navigate"}, 403),
    ],
)
def test_only_our_own_pages_and_programs_can_post(headers, status):
    guarded = SameOrigin(ANYTHING)
    assert answer(guarded, "POST", headers=headers).status_code == status


def test_a_link_from_elsewhere_opens_the_ui_but_not_in_a_frame():
    link = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Mode": "navigate"}
    opened = answer(SameOrigin(ANYTHING), headers=link)
    assert (opened.status_code, opened.headers["X-Frame-Options"]) == (200, "DENY")


def test_pages_behind_the_named_proxy_are_our_own():
    guarded = SameOrigin(ANYTHING, public_url="https://risk.example")
    assert answer(guarded, "POST", headers={"Origin": "https://risk.example"}).status_code == 200
