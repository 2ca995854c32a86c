"""Every printed figure that should reproduce does, and the command says which do not."""

import polars as pl
import pytest

from rrvar.cli import main
from rrvar.papers import PAPERS, compared, conway, rehman, running, slides

#: How many of each paper's figures are held to a tolerance.
CHECKED = {"conway": 46, "slides": 27, "rehman": 50, "structural": 20, "wacek": 145}


@pytest.fixture
def one_line(shipped_cells, monkeypatch):
    """Only figures that are known to differ depend on the panel, so a part of it will do."""
    panel = running.known_at(shipped_cells.filter(line="ppauto"), 1997)
    for module in (conway, slides):
        monkeypatch.setattr(module, "shipped_panel", lambda: panel)
        monkeypatch.setattr(module, "TRIALS", 10_000)


@pytest.mark.parametrize("name", PAPERS)
def test_the_printed_figures_are_reproduced(name, one_line):
    figures = compared(name)
    assert figures.filter(~pl.col("agrees")).select("figure", "printed", "ours").rows() == []
    assert figures["agrees"].sum() == CHECKED[name]
    assert figures["ours"].is_finite().all()


def test_the_command_shows_both_figures_and_owns_up_to_a_solved_input(capsys):
    assert main(["paper", "structural"]) == 0
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    unpaid = "Chart 3.3: unpaid claims"
    assert f"{unpaid} 1,898 1,897.2 agrees (fed in: tail solved from the answers)" in lines
    assert f"{unpaid}, no tail 1,898 1,861.3 differs, see below" in lines


def test_the_command_fails_when_a_figure_that_should_agree_does_not(capsys, monkeypatch):
    scaled = 1.01 * rehman.ultimates()
    monkeypatch.setattr(rehman, "ultimates", lambda: scaled)
    assert main(["paper", "rehman"]) != 0
    assert "DOES NOT AGREE" in capsys.readouterr().out
