import asyncio
import sqlite3

import httpx
import pytest
import stamina
from starlette.applications import Starlette
from starlette.responses import Response
from starlette.routing import Route

from rrvar.service import prefect_front


@pytest.mark.parametrize(("collisions", "status"), [(0, 201), (2, 201), (3, 503)])
def test_a_submission_that_finds_the_database_locked_is_made_once(collisions, status):
    bodies = []

    async def create(request):
        bodies.append(await request.body())
        if len(bodies) <= collisions:
            raise sqlite3.OperationalError("database is locked")
        return Response(status_code=201)

    as_prefect_answers = {Exception: lambda *_: Response(status_code=503)}
    app = Starlette(
        routes=[Route("/", create, methods=["POST"])], exception_handlers=as_prefect_answers
    )
    transport = httpx.ASGITransport(prefect_front.PrefectFront(app), raise_app_exceptions=False)
    client = httpx.AsyncClient(transport=transport, base_url="http://localhost")
    with stamina.set_testing(True, attempts=3):
        assert asyncio.run(client.post("/", content=b"form")).status_code == status
    assert bodies == [b"form"] * min(collisions + 1, 3)
