import asyncio
import shutil

import httpx
import pytest
from starlette.applications import Starlette

from rrvar.config.service import ServiceSettings
from rrvar.service.guard import SameOrigin
from rrvar.service.pages import assess, runs
from rrvar.service.pages.flow_runs import FlowRuns
from rrvar.service.pages.site import Site, called
from rrvar.store.home import Home
from tests.report.runs import Page
from tests.store.builders import COMPANIES, blank_report, calibrated, industry, written

QUICK = {"trials": 200, "workers": 1, "validation": {"own_record": False}}


class InThisProcess:
    call = staticmethod(called)


class Visitor:
    """Calls the pages in this process, behind the guard. No socket is opened."""

    def __init__(self, home):
        limited, here = ServiceSettings(upload_megabytes=1), InThisProcess()
        site = Site(home, "name:secret", limited, QUICK, here, here)
        routes = [*assess.routes(site), *runs.routes(site)]
        self.app = SameOrigin(Starlette(routes=routes), has_password=True)

    def __call__(self, path, method="GET", password="secret", **options):
        async def ask():
            async with httpx.AsyncClient(
                transport=httpx.ASGITransport(self.app),
                base_url="http://127.0.0.1:1",
                auth=("name", password),
                follow_redirects=True,
            ) as client:
                return await client.request(method, path, **options)

        answer = asyncio.run(ask())
        if "html" in answer.headers.get("content-type", ""):
            answer.page = Page(answer.text)
            answer.values = {a["name"]: a.get("value") for _, a in answer.page.tags if "name" in a}
        return answer

    def post(self, path, data=None, files=(), **options):
        return self(path, "POST", data=data, files=[("files", each) for each in files], **options)


@pytest.fixture(scope="session")
def calibrated_home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pages")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("rrvar.report.write_report", blank_report)
        path = written(industry(2007, since=2000), folder / "industry.csv")
        calibrated(Home(folder / "home"), path, companies=COMPANIES[:1], models=["mack"])
    return folder / "home"


@pytest.fixture
def home(calibrated_home, tmp_path, monkeypatch):
    monkeypatch.setattr("rrvar.report.write_report", blank_report)
    return Home(shutil.copytree(calibrated_home, tmp_path / "home"))


@pytest.fixture
def visit(home):
    return Visitor(home)


@pytest.fixture
def submitted(monkeypatch):
    """The parameters of each flow run that is asked for, by its key, in place of Prefect."""
    asked = {}

    def assess(_, parameters, key):
        asked[key] = parameters
        return "00000000-0000-0000-0000-000000000001"

    monkeypatch.setattr(FlowRuns, "assess", assess)
    monkeypatch.setattr(FlowRuns, "state", lambda *_: {"type": "SCHEDULED"})
    return asked
