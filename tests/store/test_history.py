"""The history of filings, on statements so small that a run need only read them."""

import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from rrvar.errors import CheckFailed, InputError
from rrvar.pipeline import annual, filings, overdue, plans
from rrvar.pipeline.attempt import Attempt
from rrvar.store import changes, decisions, history, page
from rrvar.store.home import Home
from rrvar.store.inputs import retained_by
from tests.store.builders import ORIGIN

HEADER = "company,line,accident_year,age,ultimate ($000),paid ($000)\n"


@pytest.fixture(autouse=True)
def each_set_of_files_is_read_once(monkeypatch, read={}):  # noqa: B006
    def extent_of(inputs, chosen, real=filings.extent_of):
        key = tuple(item.path.read_text() for item in inputs)
        return read[key] if key in read else read.setdefault(key, real(inputs, chosen))

    monkeypatch.setattr(filings, "extent_of", extent_of)


class Office:
    def __init__(self, folder, stores_cells=True):
        self.stores_cells = stores_cells
        self.home, self.inbox, self.figures = Home(folder / "home"), folder / "inbox", {}
        self.inbox.mkdir()

    def file(self, year, ultimate, name=None, books=("a,wkcomp",)):
        path = self.inbox / (name or f"{ultimate}/{year}.csv")
        path.parent.mkdir(exist_ok=True)
        path.write_text(HEADER + "".join(f"{book},{year},1,{ultimate},10\n" for book in books))
        return path

    def plan(self, force=False):
        return annual.recalibration(self.home, self.inbox, {}, ORIGIN, force)

    def carry_out(self, plan):
        if isinstance(plan, annual.NoNewYear):
            return None
        with Attempt(plan) as attempt:
            if self.stores_cells:
                attempt.stage("ingest")
            texts = [item.path.read_text() for item in retained_by(attempt.run)]
            cells = [line.split(",") for text in texts for line in text.splitlines()[1:]]
            figures = dict(pairs := {(int(cell[2]), int(cell[4])) for cell in cells})
            assert len(figures) == len(pairs), "two versions of a year are in force"
            self.figures[attempt.id], attempt.manifest["as_of"] = figures, max(figures)
        return attempt.run

    def recalibrate(self, force=False):
        return self.carry_out(self.plan(force))

    def run(self, *paths):
        return self.carry_out(plans.calibration(self.home, paths, {}, ORIGIN))

    @property
    def in_force(self):
        return self.figures[annual.history_run(self.home).id]


@pytest.fixture
def office(tmp_path):
    return Office(tmp_path)


class Routine(RuleBasedStateMachine):
    """Every file stays in the inbox. `accepted` has each year's figure as last accepted."""

    def __init__(self):
        super().__init__()
        self.folder = tempfile.TemporaryDirectory()
        self.office, self.versions = Office(Path(self.folder.name), stores_cells=False), {}
        self.accepted, self.waiting, self.standing = {}, {}, []
        self.file_next_year()
        self.recalibrate(force=False)

    def teardown(self):
        self.folder.cleanup()

    def deliver(self, year, renamed=False):
        if year in self.waiting:
            self.waiting[year][1].unlink()
        figure = self.versions[year] = self.versions.get(year, 100) + 1
        name = f"{year} version {figure}.csv" if renamed else None
        self.waiting[year] = figure, self.office.file(year, figure, name)

    def accept(self, run):
        self.standing.append(run)
        self.accepted |= self.office.figures[run.id]

    @rule()
    def file_next_year(self):
        self.deliver(2001 + len(self.versions))

    @rule(back=st.integers(0, 1), renamed=st.booleans(), at_once=st.booleans())
    def correct(self, back, renamed, at_once):
        self.deliver(max(2001, max(self.versions) - back), renamed)
        if at_once:
            self.recalibrate(force=True)

    @rule(force=st.booleans())
    def recalibrate(self, force):
        expected = self.accepted | {year: figure for year, (figure, _) in self.waiting.items()}
        held = self.office.figures[self.standing[-1].id] if self.standing else {}
        run = self.office.recalibrate(force)
        assert bool(run) == (force or max(expected) > max(held, default=0))
        if run:
            assert self.office.figures[run.id] == expected
            self.waiting.clear()
            self.accept(run)

    @precondition(lambda self: self.standing)
    @rule(back=st.integers(0, 3))
    def approve(self, back):
        run = self.standing[-1 - back % len(self.standing)]
        decisions.approve(self.office.home, run, reason="Untested")
        self.accept(run)

    @precondition(lambda self: self.standing)
    @rule(back=st.integers(0, 3))
    def remove(self, back):
        run = self.standing[-1 - back % len(self.standing)]
        if run.id != self.office.home.approved_id():
            decisions.remove(self.office.home, run.id, "Tidying")
            self.standing = [each for each in self.standing if each.id != run.id]

    @invariant()
    def the_last_accepted_run_is_in_force(self):
        if self.standing:
            assert self.office.in_force == self.office.figures[self.standing[-1].id]


def test_any_order_of_events_leaves_the_latest_accepted_figures_in_force():
    run_state_machine_as_test(Routine, settings=settings(max_examples=8, stateful_step_count=10))


def test_an_approved_correction_is_listed_and_outlives_the_runs_that_made_it(office):
    original = office.file(2001, 101)
    first = office.recalibrate()
    decisions.approve(office.home, first, reason="Untested")
    corrected = office.file(2001, 102)
    second = office.recalibrate(force=True)
    ((other, cells),) = decisions.past_cells_changed(office.home, second)
    (line,) = changes.described(cells)
    assert other.id == first.id
    assert line.startswith(f"a wkcomp 2001 age 1: ultimate 101 -> 102; {original} [")
    assert f"-> {corrected} [" in line

    decisions.approve(office.home, second, reason="Untested")
    decisions.remove(office.home, first.id, "Past retention")
    original.rename(office.inbox / "renamed.csv")
    office.file(2002, 101)
    assert "renamed.csv is left out" in office.recalibrate().warnings[0].message
    assert office.in_force == {2001: 102, 2002: 101}


def test_a_file_superseded_outside_the_inbox_stays_out(office, tmp_path):
    office.run(office.file(2001, 101))
    office.file(2001, 102)
    office.recalibrate(force=True)
    by_hand = office.run(office.file(2001, 103).rename(tmp_path / "mended.csv"))
    decisions.approve(office.home, by_hand, reason="Untested")
    assert [item.source for item in office.plan(force=True).inputs] == [
        str(tmp_path / "mended.csv")
    ]


def test_a_run_planned_before_a_correction_does_not_take_the_history_back(office):
    office.file(2001, 101)
    office.recalibrate()
    stale = office.plan(force=True)
    office.file(2001, 102)
    office.recalibrate(force=True)
    late = office.carry_out(stale)
    assert office.in_force == {2001: 102}
    assert decisions.past_cells_changed(office.home, late)[0][1]["ultimate"].to_list() == [101]


def test_a_damaged_holder_of_the_history_is_not_passed_over(office):
    office.file(2001, 101)
    (office.recalibrate().folder / "manifest.json").write_text("")
    with pytest.raises(CheckFailed, match="is damaged"):
        office.plan()


def test_a_correction_of_part_of_a_file_or_two_at_once_is_never_guessed_at(office):
    office.file(2001, 101, books=["a,wkcomp", "b,wkcomp"])
    office.recalibrate()
    office.file(2001, 102)
    plan = office.plan(force=True)
    assert "holds only part of it" in plan.warnings[0].message
    with pytest.raises(InputError):
        office.carry_out(plan)
    office.file(2002, 101), office.file(2002, 102)
    assert len(office.plan().inputs) == 4


def test_the_service_looks_until_all_of_an_overdue_year_has_come(office):
    home, books = office.home, ["a,wkcomp", "b,wkcomp", "c,wkcomp", "d,wkcomp", "a,medmal"]
    office.file(2001, 101, books=books)
    office.recalibrate()
    watch = overdue.Watch(home, office.inbox)

    def looks(later=timedelta(0)):
        due = [watch.is_due(datetime.now(UTC) + later) for _ in range(3)]
        if any(due):
            overdue.note_look(home, office.inbox, "tester", on_the_date=False)
        return due

    assert (history.notice(home), looks()) == (None, [False] * 3)
    overdue.note_look(home, office.inbox, "tester", on_the_date=True)
    assert "filings for 2002 are due" in (home.path / page.PAGE).read_text()
    assert looks() == [False] * 3

    office.file(2002, 101, "early.csv", books[:4])
    assert looks() == [False, True, False]  # once the inbox stands still, and only once
    office.recalibrate()
    assert "None is of medmal" in history.notice(home)
    assert looks(timedelta(days=8)) == [True, False, False]
    assert office.recalibrate() is None

    office.file(2002, 101, "late.csv", books[4:])
    assert any(looks())
    assert office.recalibrate().tables["cells"]["rows"] == 10
    assert (history.notice(home), looks(timedelta(days=99))) == (None, [False] * 3)


def test_a_year_taken_in_ahead_of_its_date_is_not_overdue(office):
    office.file(datetime.now(UTC).year - 1, 101)
    office.recalibrate()
    overdue.note_look(office.home, office.inbox, "tester", on_the_date=True)
    assert history.notice(office.home) is None
