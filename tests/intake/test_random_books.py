"""A random book in any layout and any words is read right, or refused, or read with a warning
that says what was left out. No amount is ever wrong, and the written plan gives the same cells."""

import os
from random import Random

import pytest

from rrvar.intake.plan import parse_plan
from rrvar.intake.reading import files_of, outcome_of
from rrvar.settings import Settings
from tests.intake.random_books import WRITERS, random_book
from tests.intake.writers import write_csv

#: Set RRVAR_EXAMPLES for a longer search.
SEEDS = range(int(os.environ.get("RRVAR_EXAMPLES", "5")))
MEASURES = ("paid", "reported", "ultimate")


def written(book, held):
    """Each amount that the file holds, by measure, accident year and age."""
    return {
        (measure, year, age): cell[measure]
        for (year, age), cell in book.cells.items()
        for measure in MEASURES
        if measure in held or (f"latest {measure}" in held and year + age - 1 == book.years[-1])
    }


def outcome(writer, seed, path):
    random = Random(seed)
    book = random_book(random)
    rows, held, options = writer(book)
    whole = [[int(c) if isinstance(c, float) and c.is_integer() else c for c in r] for r in rows]
    files = files_of([write_csv(path, whole, random.choice(",\t|"))])
    settings = Settings(line="comauto", as_of=options.pop("as_of", None), intake=options)
    if not (tables := (proposal := outcome_of(files, settings)).tables):
        return "refused"
    again = outcome_of(files, settings, parse_plan(proposal.text())).checked()
    assert again["cells"].equals(tables["cells"]), f"seed {seed}"
    cells, expected = tables["cells"].to_dicts(), written(book, held)
    prior = [cell["ultimate"] - cell["paid"] for cell in cells if cell["is_prior"]]
    assert prior == [77] * ("prior" in held), f"seed {seed}"
    got = {
        (measure, cell["accident_year"], cell["age"]): cell[measure]
        for cell in cells
        for measure in MEASURES
        if cell[measure] is not None and not cell["is_prior"]
    }
    if "incurred_basis" in tables["intake_findings"]["check"] and "latest paid" in held:
        return "doubted"  # one diagonal cannot show what incurred is, and a warning says so
    assert got.items() <= expected.items(), f"seed {seed}"
    if got == expected:
        return "right"
    said = tables["intake_findings"].select("check", "severity", "action").rows()
    assert any(
        s[1:] == ("warning", "left_out") or s[:2] == ("unread_table", "question") for s in said
    ), f"seed {seed}"
    return "partly"


@pytest.mark.parametrize("writer", WRITERS)
def test_no_layout_is_misread(tmp_path, writer):
    outcomes = [outcome(writer, seed, tmp_path / "data.csv") for seed in SEEDS]
    assert outcomes.count("right") >= len(SEEDS) // 2, outcomes
