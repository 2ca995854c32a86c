"""The pages of a real service, started with no password, in Chromium. They share one server."""

import re
import shutil

import httpx
import polars as pl
import pytest
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from rrvar.pipeline import plans
from rrvar.pipeline.attempt import carry_out
from rrvar.store import decisions, verify
from rrvar.store.home import Home
from tests.flows.running import PATIENCE_SECONDS, QUICK, Service, finished, start, until
from tests.store.builders import COMPANIES, calibrated, industry, own_book, written

pytestmark = [
    pytest.mark.prefect,
    pytest.mark.browser,
    pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not on PATH"),
    pytest.mark.xdist_group("pages"),
]
HALVES = {"a": slice(27), "b": slice(27, None)}


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pages")
    home = Home(folder / "home")
    first = calibrated(home, written(industry(2007), folder / "all.csv"), companies=COMPANIES[:1])
    decisions.approve(home, first, reason="Untested")
    origin = plans.Origin("ui", "More trials", "Chief Actuary")
    carry_out(plans.rerun(home, first, None, {"trials": 300}, origin))
    strict = {"PREFECT_SERVER_CSRF_PROTECTION_ENABLED": "true"}  # as a joined server may be
    with Service(home, "--set", "service.second_person=true", *QUICK, **strict) as running:
        yield running


@pytest.fixture
def page(service):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page()
        page.set_default_timeout(PATIENCE_SECONDS * 400)
        asked, faults = [], []
        page.on("request", lambda request: asked.append(request.url))
        page.on("pageerror", lambda error: faults.append(error))
        page.route(lambda url: not url.startswith(service.url), lambda route: route.abort())
        page.goto(service.link)
        page.wait_for_url("**/assess/")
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


def twice(page, name):
    """A double click, with both of its posts reaching the server."""
    button = page.get_by_role("button", name=name, exact=True)
    button.evaluate(
        "b => { fetch(location.href, {method: 'POST', body: new FormData(b.form, b)}) }"
    )
    with page.expect_navigation():
        button.dblclick()


def test_without_the_secret_every_page_and_call_is_refused(service):
    run = f"/reports/runs/{service.home.run_ids()[0]}/"
    paths = ["/", "/v2/runs", "/ui-settings", "/docs", "/assess/", "/reports/", run + "report.html"]
    paths += [run + "approve", "/api/health", "/api/admin/version", "/api/flow_runs/filter"]
    with httpx.Client(base_url=service.url, trust_env=False) as stranger:
        answers = [stranger.request(how, path) for path in paths for how in ("GET", "POST")]
        assert {answer.status_code for answer in answers} == {401}
        stranger.get(service.link)  # its cookie opens the pages, but not the API that runs code
        assert stranger.get("/reports/").status_code == 200
        assert stranger.get("/api/admin/version").status_code == 401
    events = service.url.replace("http", "ws") + "/api/events/out"
    with connect(events, subprotocols=["prefect"], proxy=None) as socket:
        socket.send('{"type": "auth", "token": null}')
        with pytest.raises(ConnectionClosed):
            socket.recv()


def test_the_link_signs_in_to_prefects_ui_too(service, page):
    page.goto(f"{service.url}/v2/deployments")
    page.get_by_role("link", name="annual-recalibration").first.wait_for()


def test_from_an_upload_through_a_corrected_line_and_an_audited_run_to_the_brief(
    service, page, tmp_path
):
    book = written(own_book().drop("line", "company", "company_name"), tmp_path / "mine.csv")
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
    assert "Check this page" in page.get_by_role("alert").inner_text()  # for the name is new
    upload, before = page.url, service.home.run_ids()
    twice(page, "Start the audited run")
    page.go_back()
    page.reload()
    page.get_by_role("link", name=re.compile("(Follow|Open) the run")).click()
    page.wait_for_url("**/reports/runs/*/")
    page.goto(upload)
    follow(page, "button", "Open the audited run")
    run = service.home.find("latest")
    assert service.home.run_ids() == [*before, run.id] and run.id in page.url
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


def test_each_change_to_an_upload_is_made_once(service, page, tmp_path):
    def uploads():
        return sorted(path.name for path in service.home.path.glob("uploads/*/*/*"))

    before, book = uploads(), own_book()
    first, second = (written(book[half], tmp_path / f"{n}.csv") for n, half in HALVES.items())
    page.get_by_label("Drop one or more files").set_input_files(first)
    twice(page, "Read the files")
    page.get_by_label("Add files").set_input_files(second)
    twice(page, "Read the files again")
    page.reload()
    assert uploads() == sorted([*before, "a.csv", "b.csv"])
    twice(page, "Remove b.csv")
    page.go_back()
    assert page.locator(".files li").count() == 1 and "b.csv" not in uploads()
    page.get_by_label("Units").select_option("dollars", force=True)
    twice(page, "Update")
    assert page.get_by_label("Units").input_value() == "dollars"
    twice(page, "Delete this upload")
    assert page.get_by_role("heading", level=1).inner_text() == "Assess your reserves"
    assert uploads() == before


def test_a_command_joins_the_service_and_nothing_is_left_of_a_removed_run(service, tmp_path):
    home, named = service.home, own_book().with_columns(company_name=pl.lit("Erased Mutual"))
    command = finished(start(home, "assess", written(named, tmp_path / "own.csv"), *QUICK))
    assert "temporary" not in command.progress()

    def holders():
        files = (path for path in home.path.rglob("*") if path.is_file())
        return [path.name for path in files if b"Erased Mutual" in path.read_bytes()]

    until(lambda: any(name.startswith("prefect.db") for name in holders()))
    run = home.find("latest")
    (run.folder / "manifest.json").write_text("{")  # so that only Prefect knows its flow run
    finished(start(home, "remove", run.id, "--reason", "The client asked"))
    assert holders() == []
    assert service.web.get(f"/api/flow_runs/{run.manifest['prefect_flow_run']}").status_code == 404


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
    twice(page, "Approve")
    page.reload()
    assert page.get_by_text("Assessments now use this calibration").is_visible()
    signed = service.home.approvals()[later]
    assert (signed["by"], signed["reason"]) == ("Risk Officer", "Steadier tails")
    page.goto(f"{service.url}/reports/runs/{later}/approve")  # where Back leads
    type_in(page, "Your name", "Risk Officer")
    type_in(page, "Reason", "Steadier tails")
    follow(page, "button", "Approve")
    assert [e["run"] for e in service.home.trail().entries if "by" in e].count(later) == 1
