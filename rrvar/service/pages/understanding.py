"""What some uploaded files were understood to be. It runs in the worker."""

import tempfile
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

import polars as pl

from rrvar.errors import InputError, RrvarError
from rrvar.examples import BOOK
from rrvar.exhibits.formats import line_name, unit_name
from rrvar.exhibits.stored import currency_of
from rrvar.intake.cells.books import UNNAMED
from rrvar.pipeline import plans
from rrvar.pipeline.stages import ingest, quality
from rrvar.report.checks import by_weight
from rrvar.service.pages import questions
from rrvar.service.pages.drafts import discard_old
from rrvar.service.pages.first_figure import calibration_for, first_figure
from rrvar.service.pages.questions import Answers
from rrvar.service.pages.stored import grid_of
from rrvar.service.pages.triangles import book_of, finding_of
from rrvar.service.pages.views import Understood
from rrvar.settings import Settings, load
from rrvar.store.home import Home
from rrvar.tables.schema import Tables
from rrvar.triangles.panel import cells_known_at

#: A company's lines fit on a page. With more books than this, one is drawn at a time.
MOST_BOOKS = 12
#: `rrvar check --findings`, and the audited run, have the rest.
MOST_FINDINGS = 200


def understand(
    home: Home, files: Sequence[Path], service_changes: load.Changes, answers: Answers
) -> Understood:
    found, messages = Understood(), []
    lines: list[str] = []
    calibrated: list[str] = []
    # As in Prefect's form, an assessment takes the settings of the fit from its calibration.
    given = load.flattened(service_changes)
    changes = {
        key: value for key, value in given.items() if load.stage_of(key) not in plans.CALIBRATED
    }
    try:
        if not files:
            raise InputError("No file is left. Add one.")
        settings = load.build(changes | questions.changes_from(answers))
        tables = _read(tuple(files), settings.model_dump_json(exclude_unset=True))
        _describe(found, tables, answers.get("book", ""))
        doubts = (pl.col("severity") == "warning") | (pl.col("action") == "assumed")
        doubts &= (pl.col("check") != "company") | (pl.col("company") == UNNAMED)
        messages = tables["findings"].filter(doubts)["message"].unique().to_list()
        lines = tables["books"]["line"].unique().sort().to_list()
        changes = load.chosen_in(settings)
        # The service's proxies may be for lines that these files do not hold.
        proxies = {line: proxy for line, proxy in settings.proxy_lines.items() if line in lines}
        if (proxies := proxies | questions.proxies_from(answers, lines)) or settings.proxy_lines:
            changes["proxy_lines"] = proxies
        calibration = calibration_for(home, files, answers.get("calibration"), changes)
        calibrated = calibration.tables["calibration"]["line"].to_list()
        found.figures = first_figure(tables, calibration)
        found.parameters = {"settings": load.nested(changes), "calibration": calibration.run or ""}
    except RrvarError as error:
        found.refusal = str(error)
    found.controls = questions.controls(
        home, answers, [found.refusal, *messages], lines, calibrated
    )
    return found


def prepare(home: Home, service_changes: load.Changes, years_on: int) -> None:
    """Rehearse on the example, so many years on, so that an upload waits for no import or fit."""
    discard_old(home)
    with tempfile.TemporaryDirectory() as folder:
        book = pl.read_csv(BOOK).with_columns(pl.col("accident_year") + years_on)
        book.write_csv(path := Path(folder, "book.csv"))
        understand(home, [path], service_changes, {})


@lru_cache(maxsize=1)
def _read(files: tuple[Path, ...], settings_json: str) -> Tables:
    """As `rrvar check` does. An uploaded file never changes, so its path stands for it."""
    settings = Settings.model_validate_json(settings_json)
    tables = ingest.run(files, settings)
    return tables | quality.run(tables, settings, "assessment")


def _describe(found: Understood, tables: Tables, chosen: str) -> None:
    books = tables["books"].sort("company_name", "company", "line")
    several = books["company"].n_unique() > 1
    findings = by_weight(tables["findings"]).with_row_index("number", 1)
    found.sources = grid_of(tables["sources"])
    found.units = unit_name(currency_of(tables))
    titled = {
        f"{name or company} ({company}): " * several + line_name(line): (company, line)
        for company, name, line in books.select("company", "company_name", "line").rows()
    }
    listed = pl.col("number") <= MOST_FINDINGS
    if len(titled) > MOST_BOOKS:
        found.titles = list(titled)
        chosen = chosen if chosen in titled else found.titles[0]
        titled = {chosen: titled[chosen]}
    cells = cells_known_at(tables["cells"], tables["valuation"]["as_of"][0])
    drawn = []
    for title, (company, line) in titled.items():
        own = (pl.col("company") == company) & (pl.col("line") == line)
        drawn.append(book_of(title, cells.filter(own), findings.filter(own)))
        listed |= own & pl.col("accident_year").is_not_null()  # since its cell links to it
    found.books = drawn
    shown = findings.filter(listed).to_dicts()
    found.findings = [finding_of(row["number"], row, several) for row in shown]
    found.findings_left_off = findings.height - len(shown)
