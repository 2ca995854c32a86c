import os
import re
from pathlib import PureWindowsPath

import polars as pl
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from starlette.requests import ClientDisconnect

from rrvar.cli import main
from rrvar.config.intake import IntakeSettings
from rrvar.pipeline import plans
from rrvar.pipeline.attempt import carry_out
from rrvar.pipeline.stages import ingest
from rrvar.service.pages import questions
from rrvar.service.pages.drafts import safe_name
from rrvar.settings import load
from tests.report.runs import ODD_NAME
from tests.store.builders import ORIGIN, industry, own_book, written

BOOK = ("own.csv", own_book().write_csv())
BAD = ("bad.csv", "line,accident_year,age,ultimate,paid\nwkcomp,2020,1,ten,5\n")


def uploaded(home):
    return [p.name for p in home.path.glob("uploads/*/*/*")]


def figures(answer):
    return [part.split("<")[0] for part in answer.text.split('<dd class="value">')[1:]]


def audited(home, parameters, calibrate=None):
    paths = [home.path / name for name in (parameters["file"], *parameters["more_files"])]
    changes = load.flattened(parameters["settings"])
    return carry_out(
        plans.assessment(home, paths, parameters["calibration"], changes, ORIGIN, calibrate)
    )


def test_the_first_figure_is_the_audited_one_and_markup_in_a_name_stays_text(
    home, visit, submitted
):
    cells = own_book().with_columns(company_name=pl.lit(ODD_NAME))
    halves = [(f"{n}.csv", half.write_csv()) for n, half in enumerate([cells[:27], cells[27:]])]
    first = visit.post("/assess/", files=halves)
    assert "Not yet audited" in first.page.text
    for _ in range(2):  # a double click
        started = visit.post(first.url, {"action": "start", "key": "k", "requested_by": "A"})
    assert "waiting for its turn" in started.page.text
    (parameters,) = submitted.values()
    result = visit(f"/reports/runs/{audited(home, parameters).id}/")
    assert len(figures(first)) >= 2 and figures(first) == figures(result)[: len(figures(first))]
    for answer in (first, result, visit("/reports/?company=o'hara")):
        assert ODD_NAME in answer.page.text
        assert "b" not in [tag for tag, _ in answer.page.tags]
    assert "0 of 2" in visit("/reports/?company=hara&as_of=2006").page.text


def test_with_no_calibration_the_first_figure_is_that_of_the_one_to_be_made(
    home, visit, submitted, tmp_path, monkeypatch
):
    home.runs()[0].folder.rename(tmp_path / "gone")
    panel = written(industry(2007, since=2000), tmp_path / "panel.csv")
    # A small panel and one model stand in for the shipped panel and all of them.
    quick, whole = {"models": ["conway"], "hindsight": False}, plans.calibration
    monkeypatch.setattr(plans, "calibration", lambda h, _, c, o: whole(h, [panel], c | quick, o))
    first = visit.post("/assess/", files=[BOOK])
    assert "No stored calibration suits" in first.page.text and not home.runs()
    visit.post(first.url, {"action": "start"})
    run = audited(home, *submitted.values(), carry_out)
    assert len(figures(first)) == 3 and figures(visit(f"/reports/runs/{run.id}/"))[:3] == figures(
        first
    )


def test_an_answer_changes_the_reading_and_a_finding_sits_on_its_cell(visit):
    slip = pl.when(accident_year=2000, age=3).then(pl.col("ultimate") * 1000).otherwise("ultimate")
    cells = own_book().with_columns(ultimate=slip)
    first = visit.post("/assess/", files=[("own.csv", cells.write_csv())])
    spike = cells.filter(accident_year=2000, age=3)["ultimate"][0]
    assert f"</a>{spike:,.0f}</td>" in first.text
    assert first.text.index('name="intake.units"') < first.text.index("Other settings")
    in_dollars = visit.post(first.url, {"intake.units": "dollars"})
    assert figures(first)[0].endswith("million") and figures(in_dollars)[0].endswith(",000")


def test_a_bad_file_gets_the_message_of_check_and_loses_nothing_typed(
    visit, submitted, tmp_path, capsys
):
    (tmp_path / BAD[0]).write_text(BAD[1])
    assert main(["check", str(tmp_path / BAD[0])]) == 2
    message = capsys.readouterr().err.removeprefix("rrvar: ").strip()
    draft = visit.post("/assess/", files=[BAD])
    typed = {"reason": 'For the "board"', "intake.company_name": "Mine"}
    again = visit.post(draft.url, typed | {"action": "start"})
    assert message in draft.page.text and message in again.page.text and not submitted
    mended = visit.post(draft.url, {"remove": again.values["remove"]}, [BOOK])
    assert figures(mended) and typed.items() <= mended.values.items()


def test_an_oversized_upload_is_dropped_and_what_was_typed_is_kept(home, visit):
    large = ("large.csv", b"1" * 600_000)
    refused = visit.post("/assess/", files=[large, large])
    assert (refused.status_code, uploaded(home)) == (413, [])
    assert "the limit is 1 MB" in refused.page.text
    draft = visit.post("/assess/", files=[BAD])
    refused = visit.post(draft.url, {"reason": "Typed"}, [large, large])
    assert (refused.status_code, refused.values["reason"]) == (413, "Typed")
    assert visit.post(draft.url, files=[large] * 4).status_code == 413  # and is not even read
    assert uploaded(home) == ["bad.csv"]


def test_an_upload_that_is_cut_short_is_not_read_as_a_shorter_file(home, visit):
    async def broken_off():
        yield b'--b\r\nContent-Disposition: form-data; name="files"; filename="a"\r\n\r\n1,2'
        raise ClientDisconnect

    headers = {"Content-Type": "multipart/form-data; boundary=b"}
    assert visit("/assess/", "POST", content=broken_off(), headers=headers).status_code == 400
    assert uploaded(home) == []


def test_an_upload_is_read_once_for_its_page(visit, monkeypatch):
    readings, read = [], ingest.read_files
    monkeypatch.setattr(ingest, "read_files", lambda *given: readings.append(1) or read(*given))
    assert figures(visit(visit.post("/assess/", files=[BOOK]).url)) and readings == [1]


def test_a_hostile_file_name_is_no_path_and_no_markup(home, visit):
    names = ["../../../ledger.jsonl", "..\\..\\ledger.jsonl", "..", "<b id=odd>.csv"]
    ledger = home.ledger.path.read_bytes()
    answer = visit.post("/assess/", files=[(name, "x") for name in names])
    assert sorted(uploaded(home)) == ["_b id=odd_.csv", "file", "ledger.jsonl", "ledger.jsonl"]
    assert home.ledger.path.read_bytes() == ledger
    assert "b" not in [tag for tag, _ in answer.page.tags]


@given(
    st.text(st.sampled_from("./\\:~$ \0\nconul1é€") | st.characters(codec="utf-8"), max_size=300)
)
@example("NUL.csv")
@example("é" * 200 + ".xlsx")
def test_any_name_becomes_one_plain_file_on_any_system(given_name):
    name = safe_name(given_name)
    windows = PureWindowsPath(name)
    assert windows.parts == (name,) and "\0" not in name and len(name.encode()) < 255
    assert name[0] not in ".~" and name[-1] not in ". " and windows.stem.upper() != "NUL"


def test_a_name_keeps_the_words_that_say_what_the_file_holds():
    assert (
        safe_name("C:\\2025\\Workers' comp – paid ($000).xlsx")
        == "Workers' comp – paid ($000).xlsx"
    )


@pytest.mark.parametrize("path", ["/assess/", "/reports/runs/RUN/approve"])
def test_a_post_needs_the_password_and_our_own_origin(home, visit, path):
    path, form = path.replace("RUN", home.run_ids()[0]), {"example": "yes", "by": "B"}
    assert visit.post(path, form, password="guess").status_code == 401
    assert visit.post(path, form, headers={"Origin": "https://other.example"}).status_code == 403
    assert not uploaded(home) and not home.approvals()


def test_old_uploads_are_cleared_away(home, visit):
    draft = visit.post("/assess/", files=[BAD])
    os.utime(next(home.path.glob("uploads/*")), (0, 0))
    visit.post("/assess/")
    assert visit(draft.url).status_code == 404


def test_the_example_asks_for_its_line(visit):
    example = visit.post("/assess/", {"example": "yes"})
    assert figures(example)[0] and "Reported: paid and case reserves" in example.page.text
    asked = example.text.partition('id="questions"')[2].partition("Other settings")[0]
    assert re.findall(r'<label for="(.*?)"', asked) == ["line"]


def test_every_way_to_read_a_file_has_a_control():
    asked = {key.removeprefix("intake.") for key in questions.QUESTIONS}
    assert set(IntakeSettings.model_fields) - asked == {"groups_file"}  # it names a server's file
