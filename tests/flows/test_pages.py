"""The pages of a real service, in Chromium, by keyboard alone."""

import re
import shutil

import pytest

from rrvar.pipeline import plans
from rrvar.pipeline.attempt import carry_out
from rrvar.store import decisions, verify
from rrvar.store.home import Home
from tests.flows.running import PASSWORD, PATIENCE_SECONDS, QUICK, Service
from tests.store.builders import COMPANIES, calibrated, industry, own_book, written

pytestmark = [
    pytest.mark.prefect,
    pytest.mark.browser,
    pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not on PATH"),
    pytest.mark.xdist_group("pages"),
]


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pages")
    home = Home(folder / "home")
    first = calibrated(home, written(industry(2007), folder / "all.csv"), companies=COMPANIES[:1])
    decisions.approve(home, first)
    origin = plans.Origin("ui", "More trials", "Chief Actuary")
    carry_out(plans.rerun(home, first, None, {"trials": 300}, origin))
    with Service(home, "--set", "service.second_person=true", *QUICK) as running:
        yield running


@pytest.fixture
def page(service):
    from playwright.sync_api import sync_playwright

    name, password = PASSWORD.split(":")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(http_credentials={"username": name, "password": password})
        page.set_default_timeout(PATIENCE_SECONDS * 400)
        asked, faults = [], []
        page.on("request", lambda request: asked.append(request.url))
        page.on("pageerror", lambda error: faults.append(error))
        page.route(lambda url: not url.startswith(service.url), lambda route: route.abort())
        yield page
        browser.close()
    assert all(url.startswith(service.url) for url in asked) and not faults


def tab_to(page, target):
    target.wait_for()
    for _ in range(100):
        if target.evaluate("element => element === document.activeElement"):
            return
        page.keyboard.press("Tab")
    pytest.fail(f"The keyboard does not reach {target}")


def type_in(page, label, text):
    tab_to(page, page.get_by_label(label, exact=True))
    page.keyboard.type(text)


def follow(page, role, name):
    tab_to(page, page.get_by_role(role, name=name, exact=isinstance(name, str)).first)
    with page.expect_navigation():
        page.keyboard.press("Enter")


def test_from_an_upload_through_a_corrected_line_and_an_audited_run_to_the_brief(
    service, page, tmp_path
):
    book = written(own_book().drop("line", "company", "company_name"), tmp_path / "mine.csv")
    page.goto(f"{service.url}/assess/")
    with page.expect_file_chooser() as chooser:
        tab_to(page, page.get_by_label("Drop one or more files"))
        page.keyboard.press("Space")
    chooser.value.set_files(book)
    follow(page, "button", "Read the files")

    assert page.locator("#triangles summary").inner_text() == "The unnamed line"
    type_in(page, "Line of business", "Workers")
    follow(page, "button", "Update")
    assert page.get_by_text("Not yet audited").is_visible()
    assert page.locator("#triangles summary").inner_text() == "Workers' compensation"
    first = page.locator(".tiles .value").all_inner_texts()

    type_in(page, "Company name", "Our <b>Own</b> Mutual")
    type_in(page, "Your name", "Chief Actuary")
    follow(page, "button", "Start the audited run")
    page.wait_for_url("**/reports/runs/*/")
    run = service.home.find("latest")
    assert (run.manifest["requested_by"], run.manifest["trigger"]) == ("Chief Actuary", "ui")
    assert run.manifest["settings"]["line"] == "wkcomp"
    assert service.final_state(run.manifest["prefect_flow_run"])["type"] == "COMPLETED"
    assert (
        len(first) >= 3 and page.locator(".tiles .value").all_inner_texts()[: len(first)] == first
    )
    assert verify.run_faults(service.home, run) == []

    follow(page, "link", "Open the brief")
    assert page.get_by_role("heading", level=1).inner_text() == "Our <b>Own</b> Mutual"
    assert all(figure in page.locator("main").inner_text() for figure in first[:3])


def test_from_a_comparison_to_an_approval(service, page):
    earlier, later = (run.id for run in service.home.runs()[:2])
    page.goto(f"{service.url}/reports/")
    type_in(page, "Kind", "calibration")
    follow(page, "button", "Find")
    assert page.locator("tbody tr").count() == 2
    follow(page, "link", re.compile(later))
    follow(page, "button", "Compare")
    assert page.get_by_text("trials: 200 → 300").is_visible()

    follow(page, "link", "Review B for approval")
    type_in(page, "Your name", "Chief Actuary")
    type_in(page, "Reason", "Steadier tails")
    follow(page, "button", "Approve")
    assert "is not its author" in page.get_by_role("alert").inner_text()
    assert service.home.approved_id() == earlier
    type_in(page, "Your name", "Risk Officer")  # a tab selects what the field holds
    follow(page, "button", "Approve")
    assert page.get_by_text("Assessments now use this calibration").is_visible()
    signed = service.home.approvals()[later]
    assert (signed["by"], signed["reason"]) == ("Risk Officer", "Steadier tails")
