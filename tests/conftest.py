import os

import polars as pl
import pytest
from hypothesis import settings

import rrvar.data  # importing rrvar switches telemetry off

os.environ.pop("RRVAR_HOME", None)
os.environ.pop("PREFECT_API_URL", None)
settings.register_profile("rrvar", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("rrvar")


@pytest.fixture(scope="session")
def shipped_cells():
    return pl.read_parquet(rrvar.data.PANEL)
