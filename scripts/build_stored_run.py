"""Writes the home, of a calibration and an assessment, that every later version must open.

    python scripts/build_stored_run.py [MODEL ...]

Run it once for each format version. After that version is released, never replace its file.
"""

import sys
import tempfile
import zipfile
from dataclasses import replace
from pathlib import Path

import polars as pl

import rrvar.data
from rrvar.models import REGISTRY
from rrvar.pipeline.attempt import carry_out
from rrvar.pipeline.plans import Origin, Plan, assessment
from rrvar.settings import load
from rrvar.store import decisions
from rrvar.store.home import FORMAT_VERSION, Home
from rrvar.store.inputs import Input
from rrvar.tasks.great_expectations import validate
from rrvar.triangles.panel import cells_known_at

TARGET = Path(__file__).parents[1] / "tests/store/stored_runs" / f"format-{FORMAT_VERSION}.zip"

#: The fewest books that calibrate: workers' compensation, with every cell filed.
COMPANIES = ["10385", "1066", "10699", "11126", "11347", "11703", "14176", "14508", "14974", "1538"]

SMALL = {
    "trials": 200,
    "companies": COMPANIES[:1],
    "workers": 1,
    "validation.trials": 200,
    "validation.valuations": 1,
}

#: Names that say nothing of the machine that made it.
ORIGIN = Origin(reason="Test fixture", user="fixture", host="fixture")


def main(models: list[str]) -> None:
    cells = pl.read_parquet(rrvar.data.PANEL).with_columns(units=pl.lit("thousands"))
    cells = cells_known_at(cells, 2007).filter(pl.col("company").is_in(COMPANIES), line="wkcomp")
    with tempfile.TemporaryDirectory() as folder:
        home, path = Home(Path(folder) / "home"), Path(folder) / "panel.csv"
        cells.write_csv(path)
        settings = load.build(SMALL | {"models": models})
        plan = Plan(home, ORIGIN, "calibration", settings, [Input(path, path.name)])
        run = carry_out(plan, validate)
        decisions.approve(home, run, reason=ORIGIN.reason, user=ORIGIN.user)
        cells.filter(company=COMPANIES[0]).write_csv(book := Path(folder) / "book.csv")
        own = {key: SMALL[key] for key in ("trials", "workers")}
        plan = assessment(home, [book], None, own, ORIGIN, carry_out)
        carry_out(replace(plan, inputs=[Input(book, book.name)]), validate)
        with zipfile.ZipFile(TARGET, "w", zipfile.ZIP_DEFLATED) as stored:
            for member in [*home.path.glob("ledger.*"), *sorted(home.runs_folder.rglob("*.*"))]:
                stored.write(member, member.relative_to(home.path).as_posix())
    print(f"{TARGET}: {TARGET.stat().st_size:,} bytes")


if __name__ == "__main__":
    main(sys.argv[1:] or list(REGISTRY))
