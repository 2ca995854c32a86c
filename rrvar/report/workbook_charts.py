"""A picture's numbers as a table, and an Excel chart that reads them."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import polars as pl

from rrvar.exhibits.blocks import Chart, Format, Heatmap, Series, Table
from rrvar.exhibits.formats import is_known
from rrvar.report.charts import COLOURS

#: A chart covers so many rows and columns, of 20 and 64 pixels.
CHART_CELLS = 25, 13


def heatmap_table(heatmap: Heatmap) -> Table:
    names = _distinct([" ", *heatmap.columns])
    values = [
        pl.Series([row[j] for row in heatmap.values], dtype=pl.Float64, strict=False)
        for j in range(len(heatmap.columns))
    ]
    columns = [pl.Series(list(heatmap.rows), dtype=pl.String), *values]
    frame = pl.DataFrame(dict(zip(names, columns, strict=True)))
    return Table(heatmap.title, heatmap.source, frame)


def chart_table(chart: Chart) -> Table:
    """A row for each x and a column for each series. An x that a series repeats gets more rows."""
    traces = _traces(chart)
    columns = [dict(zip(_row_keys(series.x), y, strict=True)) for series, _, y in traces]
    keys = [key for key in dict.fromkeys(k for c in columns for k in c) if is_known(key[0])]
    named = any(isinstance(x, str) for x, _ in keys)
    keys = keys if named else sorted(keys)
    data = [pl.Series([x for x, _ in keys], dtype=pl.String if named else pl.Float64, strict=False)]
    data += [pl.Series([c.get(k) for k in keys], dtype=pl.Float64, strict=False) for c in columns]
    names = _distinct([chart.x_label or " ", *(label for _, label, _ in traces)])
    formats: dict[str, Format] = dict.fromkeys(names, chart.y_format) | {names[0]: chart.x_format}
    frame = pl.DataFrame(dict(zip(names, data, strict=True)))
    return Table(chart.title, chart.source, frame, formats)


def draw_chart(book: Any, sheet: Any, chart: Chart, frame: pl.DataFrame, header: int) -> None:
    """Beside its numbers. Names are read from cells, so none can be taken for a formula."""
    if frame.is_empty():
        return
    traces = _traces(chart)
    bars = any(series.kind == "bars" for series in chart.series)
    spaced = bars or frame.dtypes[0] == pl.String
    labels = list(dict.fromkeys(series.label for series in chart.series))
    drawn: dict[str, Any] = {}
    for place, (series, _, _) in sorted(enumerate(traces, 1), key=lambda t: t[1][0].kind != "bars"):
        kind = "column" if series.kind == "bars" else "line" if spaced else "scatter"
        if kind not in drawn:
            drawn[kind] = book.add_chart({"type": kind})
        cells = {
            "name": [sheet.name, header, place],
            "categories": [sheet.name, header + 1, 0, header + frame.height, 0],
            "values": [sheet.name, header + 1, place, header + frame.height, place],
        }
        colour = COLOURS[labels.index(series.label) % len(COLOURS)]
        drawn[kind].add_series(cells | _look(series, colour))
    picture, *others = drawn.values()
    for other in others:
        picture.combine(other)
    picture.set_title({"name": [sheet.name, 0, 0], "name_font": {"size": 12}})
    picture.set_x_axis({"name": [sheet.name, header, 0], "label_position": "low"})
    picture.set_y_axis(
        {
            "name": chart.y_label.lstrip("=").replace("!", ""),
            "major_gridlines": {"visible": True, "line": {"color": "#E3E7EB"}},
            "label_position": "low",
            "num_format": {"percent": "0%", "rate": "0.0%"}.get(chart.y_format),
            "log_base": 10 if chart.log_y else None,
        }
    )
    picture.set_legend({"position": "bottom"})
    picture.set_size({"width": 64 * CHART_CELLS[1], "height": 20 * CHART_CELLS[0]})
    picture.show_blanks_as("span")
    sheet.insert_chart(header + 1, frame.width + 1, picture)


def _look(series: Series, colour: str) -> dict[str, Any]:
    paint = {"fill": {"color": colour}, "border": {"color": colour}}
    if series.kind == "bars":
        return paint
    if series.kind in ("points", "ranges"):
        shape = "circle" if series.kind == "points" else "long_dash"
        return {"line": {"none": True}, "marker": {"type": shape, "size": 5} | paint}
    solid = series.kind == "line"
    line = {"color": colour, "width": 2 if solid else 1, "dash_type": "solid" if solid else "dash"}
    return {"line": line, "marker": {"type": "none"}}


def _traces(chart: Chart) -> list[tuple[Series, str, Sequence[float]]]:
    """Each column of numbers, with its series and heading. A band or range has two."""
    traces = []
    for series in chart.series:
        label = series.label or chart.y_label
        if len(series.y_high):
            traces += [
                (series, f"{label}, low", series.y),
                (series, f"{label}, high", series.y_high),
            ]
        else:
            traces.append((series, label, series.y))
    return traces


def _row_keys(xs: Sequence[Any]) -> list[tuple[Any, int]]:
    """Each x, with how many times it has come so far."""
    seen: Counter[Any] = Counter()
    keys = []
    for x in xs:
        seen[x] += 1
        keys.append((x, seen[x]))
    return keys


def _distinct(names: Sequence[str]) -> list[str]:
    return [name if n == 1 else f"{name} ({n})" for name, n in _row_keys(names)]
