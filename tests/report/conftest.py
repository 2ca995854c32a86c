import shutil

import pytest
from playwright.sync_api import sync_playwright

from rrvar.report import write_report
from tests.report import runs


@pytest.fixture(scope="session")
def assessment_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("assessment")
    write_report(folder, runs.assessment(), runs.MANIFEST)
    return folder


#: For a slow, shared machine; in milliseconds.
PATIENCE = 30_000


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium")):
        pytest.skip("there is no chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def read(browser, tmp_path):
    """Opens the report of some tables. The test fails on any console message or other request."""
    page = browser.new_page(viewport={"width": 1280, "height": 720})
    address, trouble = (tmp_path / "report.html").as_uri(), []
    page.on("console", lambda message: trouble.append(message.text))
    page.on("pageerror", lambda error: trouble.append(error.stack))
    page.on("request", lambda request: request.url == address or trouble.append(request.url))

    def opened(tables):
        write_report(tmp_path, tables, {})
        page.goto(address)
        page.locator("#company h3").wait_for(timeout=PATIENCE)
        return page

    yield opened
    page.close()
    assert not trouble
