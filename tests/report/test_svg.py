import re
from xml.etree import ElementTree

import pytest

from rrvar.exhibits.blocks import Chart, Heatmap, Series
from rrvar.report.svg import chart_svg, heatmap_svg
from tests.report.runs import ODD_NAME

NAN = float("nan")


def drawn(*series, **options):
    markup = chart_svg(Chart(ODD_NAME, "table", series, ODD_NAME, "y", **options), wide=False)
    return ElementTree.fromstring(f"<div>{markup}</div>")


def test_a_point_stands_level_with_its_label():
    picture = drawn(Series("a", [1, 2], [0.1, 0.4]), y_format="percent")
    label = next(text for text in picture.iter("text") if text.text == "40%")
    line = picture.find(".//path[@class='stroke']").get("d")
    assert float(line.split()[-1]) == pytest.approx(float(label.get("y")), abs=5)


def test_a_line_breaks_at_an_unknown_value():
    line = drawn(Series("a", [1, 2, 3, 4], [1, NAN, 3, 4])).find(".//path[@class='stroke']")
    assert re.findall("[ML]", line.get("d")) == ["M", "M", "L"]


def test_lines_differ_by_marker_as_well_as_colour():
    picture = drawn(*(Series(f"line {n}", [1], [1.0]) for n in range(8)))
    markers = picture.findall("./svg//path[@class='marker']")
    assert len({marker.get("d") for marker in markers}) == 8


@pytest.mark.parametrize("kind", ["line", "points", "bars", "band", "ranges", "guide"])
@pytest.mark.parametrize("y", [[], [0.0], [NAN, None], [-1.0, 5.0]])
@pytest.mark.parametrize("log_y", [False, True])
def test_awkward_series_still_give_a_picture_whose_text_is_text(kind, y, log_y):
    names = [ODD_NAME, "b"][: len(y)]
    picture = drawn(Series(ODD_NAME, names, y, kind, y), log_y=log_y)
    assert picture.find("svg").get("aria-label") == ODD_NAME
    assert not any("nan" in path.get("d") for path in picture.iter("path"))
    assert picture.find(".//b") is None


def test_a_heatmap_prints_its_values_and_leaves_unknown_ones_blank():
    heatmap = Heatmap("t", "table", ["a", "b"], ["c", "d"], [[1, -0.25], [NAN, 0]])
    picture = ElementTree.fromstring(heatmap_svg(heatmap, wide=False))
    cells = [text.text for text in picture.iter("text") if "cell" in text.get("class")]
    assert cells == ["1.00", "−0.25", "0.00"]
