"""Prefect's server, in a process whose HTTP client notes each request and sends none."""

import json
import os
import re
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

pytestmark = pytest.mark.prefect

SCRIPT = """
import argparse, asyncio, contextlib, json, os, pathlib, sys
import httpx
from rrvar.flows import server
from rrvar.service.connection import SERVER_PASSWORD, prepare_environment
from rrvar.store.home import Home

asked = []
def refuse(_, request):
    asked.append(str(request.url))
    raise httpx.ConnectError("The test sends nothing.")
httpx.AsyncHTTPTransport.handle_async_request = httpx.HTTPTransport.handle_request = refuse

home = Home(pathlib.Path(sys.argv[1]))
prepare_environment(home)
options = argparse.Namespace(temporary=True, reports_only=False, public_url=None)
os.environ[SERVER_PASSWORD] = "rrvar:secret"
ours = server._app(home, options, print, contextlib.ExitStack())
from prefect.server.api.collections import KNOWN_VIEWS
from prefect.server.api.server import create_app

async def visit(app):
    asked.clear()
    transport = httpx.ASGITransport(app, raise_app_exceptions=False)
    client = httpx.AsyncClient(transport=transport, base_url="http://127.0.0.1")
    client.auth = ("rrvar", "secret")
    answers = [await client.get(f"/api/collections/views/{view}") for view in KNOWN_VIEWS]
    policy = (await client.get("/api/health")).headers.get("content-security-policy")
    return {"asked": list(asked), "statuses": [a.status_code for a in answers], "policy": policy}

print(json.dumps([asyncio.run(visit(app)) for app in (ours, create_app(ephemeral=True))]))
"""


def test_the_pages_that_make_prefect_fetch_make_our_server_fetch_nothing(tmp_path):
    clean = {k: v for k, v in os.environ.items() if not k.startswith("PREFECT")}
    command = [sys.executable, "-c", SCRIPT, tmp_path]
    printed = subprocess.run(command, env=clean, capture_output=True, text=True, check=True).stdout
    ours, bare = json.loads(printed.splitlines()[-1])
    assert bare["asked"]  # so the replaced client does see what Prefect would send
    assert (ours["asked"], set(ours["statuses"])) == ([], {200})
    assert ours["policy"].startswith("default-src 'self'") and "http" not in ours["policy"]


def test_prefects_server_has_gained_no_other_way_out():
    """Telemetry is switched off, and server.py's client serves a test harness that we never use."""
    folder = Path(find_spec("prefect").origin).parent / "server"
    client = re.compile(
        r"httpx\.(Async)?Client\(|httpx\.(get|post)\(|urlopen|import (requests|aiohttp)"
    )
    found = {p.name for p in folder.rglob("*.py") if client.search(p.read_text(encoding="utf-8"))}
    assert found == {"collections.py", "telemetry.py", "server.py"}
