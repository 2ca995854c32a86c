"""Each source paper's worked example, by our models, beside the figures that it prints.

A paper is a module here, with `figures()` and `NOTES`, and a folder of examples/papers/.
"""

from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import polars as pl

PAPERS = ("conway", "slides", "rehman", "structural", "wacek")


def paper(name: str) -> ModuleType:
    return import_module(f"{__name__}.{name}")


def compared(name: str) -> "pl.DataFrame":
    """The paper's printed.csv, with `ours` and `agrees`.

    `printed` stays text, as it was printed. A figure that is known not to reproduce has no
    `tolerance`, and `agrees` is null. `fed_in` names any input beyond the paper's own data.
    """
    import polars as pl

    from rrvar.examples import PAPERS as FOLDER

    ours = {figure: float(value) for figure, value in paper(name).figures()}
    printed = pl.read_csv((FOLDER / name / "printed.csv").read_bytes(), infer_schema=False)
    miss = (pl.col("ours") - pl.col("printed").cast(float)).abs()
    return printed.with_columns(
        pl.col("tolerance").cast(float), ours=pl.col("id").replace_strict(ours)
    ).with_columns(agrees=miss <= pl.col("tolerance"))
