"""An implausible VaR is flagged wherever its figure is shown, with or without hindsight."""

import polars as pl

import rrvar
from rrvar.report.headline import headline
from rrvar.report.listings import listings
from rrvar.report.sections.overview import by_line, by_model


def test_the_flag_stands_beside_the_figure(shipped_cells):
    cells = shipped_cells.filter(company="27955", line="wkcomp")
    quick = {"trials": 500, "hindsight": False, "workers": 1, "quality": {"min_books": 1}}
    tables = rrvar.run(
        cells, models=["mack", "bootstrap"], as_of=2007, companies=["27955"], **quick
    )
    lead = headline(tables)
    assert any("implausible" in text and "1996 at age 9" in text for text in lead.warnings)
    assert by_line(tables, lead).frame["Warning"].to_list() == ["implausible at 1 to 10 years"]
    (models,) = by_model(tables, lead)
    assert models.frame["Implausible VaR in"].to_list() == ["Workers' compensation", None]
    assert listings(tables, lead)[0].frame["Warning"][0] == "implausible at 1 to 10 years"
    as_released = {**tables, "notes": tables["notes"].drop("implausible")}
    assert headline(as_released).cautions.equals(lead.cautions)
    reworded = {**tables, "notes": tables["notes"].with_columns(note=pl.lit("Other words."))}
    assert headline(reworded).cautions["flag"].equals(lead.cautions["flag"])
