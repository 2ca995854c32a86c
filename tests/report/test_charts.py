import os
import re
import subprocess
import sys
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rrvar.exhibits.blocks import Chart, Heatmap, Series
from rrvar.report import charts
from rrvar.report.page import templates
from tests.report.runs import ODD_NAME, Page

NAN = float("nan")
NAME = f"_{ODD_NAME} $x^2$ \\frac{{ 保険 1.23456"
KINDS = ["line", "points", "bars", "band", "ranges", "guide"]


def markup(*series, **options):
    return str(charts.svg(Chart(NAME, "table", series, NAME, "y\x1b", **options), charts.HALF))


def drawn(*series, **options):
    return ElementTree.fromstring(markup(*series, **options).replace("xlink:", ""))


def test_a_point_stands_level_with_its_label():
    picture = drawn(Series("a", [1, 2], [0.1, 0.4]), y_format="percent")
    label = next(text for text in picture.iter("text") if text.text == "40%")
    line = picture.find(".//g[title='a']/path").get("d")
    assert float(line.split()[-1]) == pytest.approx(float(label.get("y")), abs=5)


def test_a_line_breaks_at_an_unknown_value():
    line = drawn(Series("a", [1, 2, 3, 4], [1, NAN, 3, 4])).find(".//g[title='a']/path")
    assert re.findall("[ML]", line.get("d")) == ["M", "M", "L"]


def test_lines_differ_by_marker_and_dash_as_well_as_colour():
    lines = drawn(*(Series(f"line {n}", [1, 2], [1, 2]) for n in range(8))).findall(".//g[title]")
    assert len({line.find("defs/path").get("d") for line in lines}) == 8
    dashes = {str(re.findall("dasharray[^;]*", line.find("path").get("style"))) for line in lines}
    assert len(dashes) == 8


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("y", [[], [0.0], [NAN, None], [-1.0, 5.0]])
@pytest.mark.parametrize("log_y", [False, True])
def test_awkward_series_still_give_a_picture_whose_text_is_text(y, log_y):
    xs = [1, 2][: len(y)] if log_y else [NAME, "b"][: len(y)]
    picture = drawn(*(Series(NAME + kind, xs, y, kind, y) for kind in KINDS), log_y=log_y)
    assert picture.get("aria-label") == NAME
    assert {NAME, *(NAME + kind for kind in KINDS)} <= {text.text for text in picture.iter("text")}
    assert not any("nan" in path.get("d", "") for path in picture.iter("path"))
    assert picture.find(".//b") is None


def test_a_notebook_s_own_style_neither_changes_a_chart_nor_is_changed():
    series = Series("a", [1, 2], [3, 4])
    plain = markup(series)
    with matplotlib.rc_context({"lines.markersize": 30, "font.weight": "bold"}):
        assert markup(series) == plain
        assert matplotlib.rcParams["lines.markersize"] == 30


def test_matplotlib_waits_for_a_chart_and_is_silent_in_a_home_it_cannot_write(tmp_path):
    (home := tmp_path / "a file").touch()
    program = """
import sys
from rrvar.report import charts
assert "matplotlib" not in sys.modules
assert "<text" in charts.svg(charts.Chart("t", "table", [], "x", "y"), charts.HALF)
"""
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("XDG_", "MPL"))}
    environment |= {"HOME": str(home), "USERPROFILE": str(home)}
    done = subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"")


@given(st.lists(st.floats(-1e12, 1e12), min_size=1, max_size=5), st.booleans())
def test_ticks_cover_their_values_with_distinct_labels(values, whole):
    ticks = charts.ticks(np.array(values), "number", whole=whole)
    slack = 1e-4 * (max(ticks) - min(ticks))
    assert min(ticks) - slack <= min(values) and max(values) <= max(ticks) + slack
    assert 2 <= len(ticks) == len(set(ticks.values())) <= 13


def test_a_log_axis_is_labelled_at_powers_of_ten():
    ticks = charts.ticks(np.array([0.002, 0.7]), "percent", log=True)
    assert list(ticks.values()) == ["0.1%", "1%", "10%", "100%"]


def test_a_heatmap_prints_its_values_and_leaves_unknown_ones_blank():
    heatmap = Heatmap("1 t", "table", ["a", ODD_NAME], ["c", "d"], [[1, -0.25], [NAN, 0]])
    page = Page(templates().get_template("blocks.html").module.picture(heatmap))
    assert f"c d a 1.00 −0.25 {ODD_NAME} 0.00" in page.text
