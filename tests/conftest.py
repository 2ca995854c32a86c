import os

# Two test workers share the cores, so neither should start threads for all of them.
for threads in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "POLARS_MAX_THREADS"):
    os.environ.setdefault(threads, "1")

import polars as pl
import pytest
from hypothesis import settings

import rrvar.data  # importing rrvar switches telemetry off

os.environ.pop("RRVAR_HOME", None)
os.environ.pop("PREFECT_API_URL", None)
settings.register_profile("rrvar", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("rrvar")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests that share slow fixtures go to one worker."""
    for item in items:
        if not item.get_closest_marker("xdist_group"):
            group = "industry" if "small_industry" in item.fixturenames else item.path.parent.name
            item.add_marker(pytest.mark.xdist_group(group))


@pytest.fixture(scope="session")
def shipped_cells():
    return pl.read_parquet(rrvar.data.PANEL).with_columns(units=pl.lit("thousands"))


@pytest.fixture(scope="session")
def small_industry(shipped_cells):
    """Every line of two dozen real companies."""
    whole = shipped_cells.filter(pl.len().over("company", "line") == 200, pl.col("ultimate") > 500)
    companies = whole.group_by("company").len().filter(pl.col("len") >= 400)["company"].sort()
    return shipped_cells.filter(pl.col("company").is_in({"620", *companies[:23]}))


@pytest.fixture(scope="session")
def calibration(small_industry):
    """Every model, fitted to the small industry."""
    return rrvar.calibrate(small_industry, hindsight=False, workers=1)
