"""A company's answer under selections. They move the centre of its trials, and never narrow them.

The trials are drawn with nothing selected but a margin, which the models must not see.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import polars as pl

from rrvar.answer.books import Estimate, Results, best_of, estimates_of, from_booked, latest
from rrvar.answer.capital import Split, split_of
from rrvar.answer.company import Book, Company, company_of
from rrvar.answer.tables import EFFECTS, SCHEMAS, Known, Row, answer_rows
from rrvar.estimate.picks import for_book, picks_of, require_matches
from rrvar.estimate.selections import COLUMNS, KINDS, Selection, consistent, steers
from rrvar.models import load_model
from rrvar.models.indicated.valuation import Valuation, valuation_of
from rrvar.models.interface import Job, Refusal
from rrvar.models.plausibility import implausible
from rrvar.models.trials import Trials, as_seen, simulate_books
from rrvar.stats.arrays import FloatArray
from rrvar.triangles.chain_ladder import ratio

#: With more of its trials below what is paid than this share, a range's low end means little.
MOST_BELOW_PAID = 0.05


@dataclass(frozen=True)
class Drawn:
    """The answer's trials of one company's books, as the models gave them."""

    results: Mapping[str, tuple[Job, Results]]  # by model
    estimates: Sequence[Estimate | None]

    @property
    def jobs(self) -> dict[str, Job]:
        return {name: job for name, (job, _) in self.results.items()}

    @cached_property
    def books(self) -> list[Book | Refusal]:
        return best_of(self.results)

    @cached_property
    def company(self) -> Company | None:
        return company_of(next(iter(self.jobs.values())), self.books, typical=True)

    @cached_property
    def split(self) -> Split:
        assert self.company
        return split_of(self.company.changes, next(iter(self.jobs.values())).settings.level)

    def doubts(self, book: int) -> list[str]:
        """The notes of its model that call a book's figure implausible."""
        if not isinstance(best := self.books[book], Book):
            return []
        job, results = self.results[best.model]
        trials = results[book]
        assert isinstance(trials, Trials)
        return [note for _, note in implausible(load_model(best.model), job, book, trials)]


@dataclass(frozen=True)
class Held:
    """Keeps one company's trials, so that other selections cost no new simulation."""

    jobs: Mapping[str, Job]  # of the `answer_models`, with the books as filed
    drawn: dict[tuple[Selection, ...], Drawn] = field(default_factory=dict)  # by the margins

    @property
    def job(self) -> Job:
        return next(iter(self.jobs.values()))

    def valuation(self, selections: Sequence[Selection], book: int = 0) -> Valuation:
        job = self._drawn(selections).jobs["indicated"].take(slice(book, book + 1))
        return valuation_of(job.parameters, job.panel, selections)

    def answer(self, selections: Sequence[Selection]) -> pl.DataFrame:
        """Rows of `answer`, without the date."""
        # One for other books, or for every line, may match in a book that is not held.
        panel = self.job.panel
        own = (each for book in range(len(panel)) for each in for_book(selections, panel, book))
        require_matches([each for each in own if each.line], panel)
        company, known = self.under(consistent(selections))
        split = split_of(company.changes, self.job.settings.level) if company else None
        rows = answer_rows(self.job, known, split)
        return self._table("answer", [row for table, row in rows if table == "answer"])

    def effects(self, selections: Sequence[Selection]) -> pl.DataFrame:
        """Rows of `selection_effects`."""
        books = range(len(self.job.panel))
        rows = [row for book in books for row in self._effects(selections, book)]
        return self._table("selection_effects", rows)

    def under(self, selections: Sequence[Selection]) -> tuple[Company | None, list[Known]]:
        """The company's joint trials, and all that is known of each book."""
        drawn = self._drawn(selections)
        known = [self._known(drawn, selections, book) for book in range(len(self.job.panel))]
        if drawn.company is None or not selections:
            return drawn.company, known
        company = _with_books(drawn.company, known)
        if company.dependence:
            # A line that is widened can, by the luck of the pairing, lower the company's VaR.
            now = split_of(company.changes, self.job.settings.level)
            before, after = ((each.var - each.mean)[-1, [0, -1]] for each in (drawn.split, now))
            if (scale := float(ratio(before, after, 1.0).max())) > 1 + 1e-6:
                known = [
                    replace(each, trials=_moved(each.trials, scale, each.trials.paths.mean(axis=2)))
                    if isinstance(each.trials, Book)
                    else each
                    for each in known
                ]
        return _with_books(company, known), known

    def _drawn(self, selections: Sequence[Selection]) -> Drawn:
        margins = tuple(each for each in selections if each.kind == "margin")
        if margins not in self.drawn:
            for older in [*filter(None, self.drawn)][:-1]:
                del self.drawn[older]
            jobs = {n: as_seen(load_model(n), job, margins) for n, job in self.jobs.items()}
            results = {n: (j, list(simulate_books(load_model(n), j))) for n, j in jobs.items()}
            self.drawn[margins] = Drawn(results, estimates_of(jobs))
        return self.drawn[margins]

    def _known(self, drawn: Drawn, selections: Sequence[Selection], at: int) -> Known:
        panel = self.job.panel.take(slice(at, at + 1))
        book, default = drawn.books[at], drawn.estimates[at]
        own = picks_of(selections, panel).used if for_book(selections, panel) else ()
        if not own or isinstance(book, Refusal):
            return Known(panel, book, default, drawn.doubts(at))
        book, estimate = from_booked(book, panel), default
        if default and steers(own):
            job = drawn.jobs["indicated"].take(slice(at, at + 1))
            [estimate] = estimates_of({"indicated": job}, own)
            assert estimate
            before, after = (each.unpaid(book.position)[0] for each in (default, estimate))
            booked = not np.isnan(latest(panel, book.position, "ultimate")).any()
            book = _centred(book, before.sum(), after, booked)
            estimate = replace(estimate, cautions={**estimate.cautions, **_cautions(book, before)})
        return Known(panel, book, estimate and _in_range(estimate, own, book), drawn.doubts(at))

    def _effects(self, selections: Sequence[Selection], at: int) -> Iterator[Row]:
        """Each adds to those before it, in the order of KINDS, so together they make the whole."""
        panel = self.job.panel.take(slice(at, at + 1))
        own = sorted(picks_of(selections, panel).used, key=lambda e: [*KINDS].index(e.kind))
        figures = [self._figures(own[:count], at) for count in range(len(own) + 1)]
        for count, each in enumerate(own):
            change, centring = figures[count + 1] - figures[count], 0.0
            if steers([each]) and not steers(own[:count]):
                centring = figures[count][0] - figures[count][1]
            yield {
                **{name: getattr(each, name) for name in (*COLUMNS, "row")},
                **dict(zip(EFFECTS, change.tolist(), strict=True)),
                "line": str(panel.line[0]),
                "centring": centring,
            }

    def _figures(self, selections: Sequence[Selection], at: int) -> FloatArray:
        """One book's EFFECTS, without moving every trial."""
        drawn = self._drawn(selections)
        book, default = drawn.books[at], drawn.estimates[at]
        if isinstance(book, Refusal):
            return np.full(len(EFFECTS), np.nan)
        line = sum(isinstance(each, Book) for each in drawn.books[:at])
        mean, var = drawn.split.mean[line], drawn.split.var[line]
        cost, capital = book.reserve + mean[-1], (var - mean)[[0, -1]]
        estimate = default.unpaid(book.position)[0].sum() if default else np.nan
        if default and steers(selections):
            valued = self.valuation(selections, at)
            picked = replace(default, ultimate=valued.ultimate[0]).unpaid(book.position)[0].sum()
            estimate, cost, capital = picked, picked, capital * _widening(picked, estimate, cost)
        whole = 1.0 if len(book.horizons) > 1 else np.nan
        cost, run_off = cost * whole, capital[1] * whole
        return np.array([estimate, cost, capital[0], run_off, cost + run_off])

    def _table(self, name: str, rows: list[Row]) -> pl.DataFrame:
        company = {"company": str(self.job.panel.company[0])}
        return pl.DataFrame([row | company for row in rows], SCHEMAS[name]).fill_nan(None)


def _widening(estimate: float, default: float, expected_cost: float) -> float:
    """More unpaid than the trials were drawn around has more risk, in proportion."""
    return max(1.0, float(ratio(np.array(estimate), np.fmax(default, expected_cost), 1.0)))


def _centred(book: Book, default: float, unpaid: FloatArray, booked: bool) -> Book:
    """The mean cost of each row becomes `unpaid`.

    A booking is taken to close its gap from that as fast as the spread of its trials emerges.
    """
    position, spread = book.position, book.total.std(axis=1, dtype=float)
    unpaid = np.where(np.isnan(unpaid), position.reserve[0], unpaid)
    scale = _widening(unpaid.sum(), default, book.reserve + book.total[-1].mean(dtype=float))
    if not booked:
        position = replace(position, ultimate=position.paid + unpaid)
    emerged = np.minimum(ratio(spread, spread[-1], 1.0), 1.0)
    return _moved(
        replace(book, position=position), scale, emerged[:, None] * (unpaid - position.reserve)
    )


def _moved(book: Book, scale: float, means: FloatArray) -> Book:
    """Its trials spread `scale` times as widely, about these means, shape (horizons, rows)."""
    shift = (means - scale * book.paths.mean(axis=2, dtype=float)).astype(np.float32)[..., None]
    return replace(
        book, paths=book.paths * scale + shift, total=book.total * scale + shift.sum(axis=1)
    )


def _with_books(company: Company, known: Sequence[Known]) -> Company:
    books = [each.trials for each in known if isinstance(each.trials, Book)]
    lines = [replace(line, book=book) for line, book in zip(company.lines, books, strict=True)]
    return replace(company, lines=lines)


def _cautions(book: Book, default: FloatArray) -> dict[str, str]:
    found = {
        "selections": "Its outcomes are centred on the actuary's selections. Without them the "
        f"estimate is {default.sum():,.0f} thousand. Hindsight tested the spread around that "
        "default, and cannot vouch for the selections."
    }
    if (book.total[-1] < -book.reserve).mean() > MOST_BELOW_PAID:
        found["below_paid"] = (
            "The selected estimate is small beside the spread of its outcomes, so the lowest of "
            "them are below what is already paid. Read only the upper end."
        )
    return found


def _in_range(estimate: Estimate, selections: Sequence[Selection], book: Book) -> Estimate:
    """With the actuary's own low and high, which are of the book's whole unpaid."""
    ends, unpaid = dict(estimate.ends), estimate.unpaid(book.position)[0].sum()
    for each in sorted(selections, key=lambda each: len(each.keys)):
        if each.kind in ("low", "high") and each.number is not None:
            if (each.number - unpaid) * (1 if each.kind == "low" else -1) > 0.5:
                raise each.refused(
                    f"the range leaves out the estimate, which is {unpaid:,.0f}. Give the book's "
                    "unpaid, in thousands"
                )
            ends[f"reasonable_{each.kind}"] = each.number
    return replace(estimate, ends=ends)
