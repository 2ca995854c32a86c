import numpy as np
import polars as pl
import pytest

from rrvar.report.headline import headline
from rrvar.report.sections.workings import METHODS, section


def workings(tables):
    folds = [
        block for block in section(tables, headline(tables)).blocks if hasattr(block, "blocks")
    ]
    return [{table.title: table.frame for table in fold.blocks} for fold in folds]


def test_an_actuary_can_rebuild_every_line_s_unpaid_from_its_triangles(ten_lines):
    lines = workings(ten_lines)
    assert len(lines) == 10
    for shown, estimate in zip(lines, headline(ten_lines).lines["estimate"], strict=True):
        methods, unpaid = shown["Methods"], shown["Unpaid"]
        for side in ("Paid", "Reported"):
            factors, tail = shown[f"{side} factors"], shown[f"{side} tail"]
            blend = factors["Own"] ** factors["Z"] * factors["Adjusted"] ** (1 - factors["Z"])
            assert blend.to_list()[:-1] == pytest.approx(factors["Selected"][:-1])
            assert (tail["Factor"] ** tail["Weight"]).product() == pytest.approx(
                factors["Selected"][-1]
            )
            latest = shown[f"{side} by age"].select(
                pl.coalesce(pl.col(*map(str, range(10, 0, -1))))
            )
            ladder = latest.to_series() * factors["To ultimate"].reverse()
            assert ladder.to_list() == pytest.approx(methods[f"{side} CL"])
        blend = sum(methods[label] * methods[f"{label} weight"] for label in METHODS.values())
        reported = (unpaid["Ultimate"] - unpaid["IBNR"])[:-1]
        floor = np.maximum(unpaid["Paid"][:-1], np.minimum(reported, methods["Reported CL"]))
        assert np.maximum(blend, floor).to_list() == pytest.approx(unpaid["Ultimate"][:-1])
        assert unpaid["Unpaid"][-1] == pytest.approx(estimate)
