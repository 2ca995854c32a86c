"""Charts as inline SVG. Colours and dashes are in assets/charts.css, by class."""

import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from markupsafe import Markup, escape

from rrvar.exhibits.blocks import Chart, Heatmap, Series
from rrvar.exhibits.formats import is_known, show
from rrvar.report.axes import Axis, category_axis, linear_axis, log_axis

HALF_WIDTH, FULL_WIDTH, HEIGHT = 460, 944, 270
#: Room for one character of a label, at the size that charts.css sets.
CHARACTER = 6.6
#: A line with more points than this is drawn without markers, and a cloud with small dots.
MARKED_POINTS = 25
CLOUD_POINTS = 60

#: Each style has its own marker and dash as well as its colour, so that it survives a photocopier.
MARKERS = (
    "m-3.2 0a3.2 3.2 0 1 0 6.4 0a3.2 3.2 0 1 0-6.4 0z",
    "m-3-3h6v6h-6z",
    "m0-4l4 7h-8z",
    "m0-4.2l4.2 4.2l-4.2 4.2l-4.2-4.2z",
    "m0 4l4-7h-8z",
    "m-4-1.2h2.8v-2.8h2.4v2.8h2.8v2.4h-2.8v2.8h-2.4v-2.8h-2.8z",
    "m4 0l-7 4v-8z",
    "m-4 0l7 4v-8z",
)
#: The styles' colours in charts.css, for the pictures that cannot read it.
COLOURS = ("#1F5C99", "#C2601A", "#2A7F62", "#8A4F9E", "#8C6D1F", "#B23A5B", "#2B8CA3", "#5A6672")
_LAYERS = ("band", "bars", "guide", "ranges", "line", "points")

Point = tuple[float, float, float]  # x, y and the upper y of a band or range


@dataclass(frozen=True)
class Plot:
    """The plotting area within a chart's picture."""

    x: Axis
    y: Axis
    left: float
    right: float
    top: float
    bottom: float

    def across(self, x: float) -> float:
        return self.left + self.x.share(x) * (self.right - self.left)

    def down(self, y: float) -> float:
        return self.bottom - self.y.share(y) * (self.bottom - self.top)

    def at(self, x: float, y: float) -> str:
        return f"{self.across(x):.1f} {self.down(y):.1f}"


def chart_svg(chart: Chart, wide: bool, size: tuple[int, int] | None = None) -> Markup:
    """The picture, followed by its key."""
    width, tall = size or (FULL_WIDTH if wide else HALF_WIDTH, HEIGHT)
    names = list(dict.fromkeys(x for s in chart.series for x in s.x if isinstance(x, str)))
    points = [_points(series, names, chart.log_y) for series in chart.series]
    plot = _plot(chart, points, names, width, tall)
    styles = _styles(chart.series)
    bars = [i for i, series in enumerate(chart.series) if series.kind == "bars"]
    marks = []
    for i, series in sorted(enumerate(chart.series), key=lambda s: _LAYERS.index(s[1].kind)):
        if series.kind == "bars":
            drawn = _bars(plot, points[i], _spacing(points), bars.index(i), len(bars))
        else:
            drawn = _marks(plot, series.kind, points[i], styles[i])
        marks.append(_group(series, styles[i], f"<title>{escape(series.label)}</title>{drawn}"))
    labels, depth = _x_labels(plot)
    height = plot.bottom + depth + (26 if chart.x_label else 8)
    titles = _text((plot.left + plot.right) / 2, height - 4, chart.x_label, "title middle")
    titles += _text(0, 11, chart.y_label, "title")
    body = "".join([*_grid(plot), labels, titles, *marks])
    return Markup(_picture(width, height, chart.title, body) + _key(chart.series, styles))


def _points(series: Series, names: Sequence[str], log: bool) -> list[Point | None]:
    """None stands for a point that cannot be drawn, where a line breaks."""
    xs: Sequence[Any] = [names.index(x) if isinstance(x, str) else x for x in series.x]
    highs = series.y_high if len(series.y_high) else series.y
    return [
        (float(x), float(y), float(high))
        if all(map(is_known, (x, y, high))) and not (log and min(y, high) <= 0)
        else None
        for x, y, high in zip(xs, series.y, highs, strict=True)
    ]


def _spacing(points: Sequence[Sequence[Point | None]]) -> float:
    xs = sorted({p[0] for series in points for p in series if p})
    return min((b - a for a, b in zip(xs, xs[1:], strict=False)), default=1.0)  # noqa: RUF007


def _plot(
    chart: Chart,
    points: Sequence[Sequence[Point | None]],
    names: Sequence[str],
    width: int,
    height: int,
) -> Plot:
    drawn = [point for series in points for point in series if point]
    ys = [y for point in drawn for y in point[1:]]
    kinds = {series.kind for series in chart.series}
    if chart.log_y:
        y = log_axis(ys, chart.y_format)
    else:
        # Start from zero unless that would flatten the data, as with factors close to 1.
        from_zero = "bars" in kinds or (ys and 0 < min(ys) < 0.6 * max(ys))
        y = linear_axis([*ys, 0.0] if from_zero else ys, chart.y_format)
    if names:
        x = category_axis(names)
    else:
        x = linear_axis([point[0] for point in drawn], chart.x_format, tight=True)
        margin = 0.6 * _spacing(points) if "bars" in kinds else 0.02 * (x.high - x.low)
        x = Axis(x.low - margin, x.high + margin, x.ticks)
    left = 10 + CHARACTER * max(len(label) for _, label in y.ticks)
    return Plot(x, y, left, width - 14, 26 if chart.y_label else 8, height - 40)


def _styles(series: Sequence[Series]) -> list[int]:
    """Bands and guides count their own styles, so that the first line is always the strongest."""
    families: dict[str, list[str]] = {}
    styles = []
    for one in series:
        labels = families.setdefault(one.kind if one.kind in ("band", "guide") else "", [])
        if one.label not in labels:
            labels.append(one.label)
        styles.append(labels.index(one.label) % len(MARKERS))
    return styles


def _group(series: Series, style: int, body: str) -> str:
    return f'<g class="{series.kind} s{style}">{body}</g>'


def _marks(plot: Plot, kind: str, points: Sequence[Point | None], style: int) -> str:
    known = [point for point in points if point]
    if not known:
        return ""
    if kind == "band":
        edge = [plot.at(x, y) for x, y, _ in known] + [plot.at(x, h) for x, _, h in known[::-1]]
        return _path("M" + "L".join(edge) + "Z", "area")
    if kind == "ranges":
        ends = [(plot.at(x, y), plot.at(x, high)) for x, y, high in known]
        return _path("".join(f"M{a}m-3 0h6M{a}L{b}m-3 0h6" for a, b in ends), "whisker")
    if kind == "points" and len(known) > CLOUD_POINTS:
        return "".join(_path(f"M{plot.at(x, y)}h0", "dot") for x, y, _ in known)
    markers = _path("".join(f"M{plot.at(x, y)}{MARKERS[style]}" for x, y, _ in known), "marker")
    if kind == "points":
        return markers
    joined = zip(points, [None, *points], strict=False)
    line = "".join(("L" if last else "M") + plot.at(*p[:2]) for p, last in joined if p)
    marked = kind == "line" and len(known) <= MARKED_POINTS
    return _path(line, "stroke") + (markers if marked else "")


def _bars(
    plot: Plot, points: Sequence[Point | None], spacing: float, place: int, places: int
) -> str:
    room = min(0.74 * (plot.across(spacing) - plot.across(0)), 56 * places)
    base = plot.bottom if plot.y.log else plot.down(0)
    outlines = [
        f"M{plot.across(x) + room * (place / places - 0.5):.1f} {base:.1f}"
        f"V{plot.down(y):.1f}h{room / places * 0.9:.1f}V{base:.1f}Z"
        for x, y, _ in filter(None, points)
    ]
    return _path("".join(outlines), "bar")


def _grid(plot: Plot) -> Iterator[str]:
    for value, label in plot.y.ticks:
        y = plot.down(value)
        yield _path(f"M{plot.left:.1f} {y:.1f}H{plot.right}", "grid" if value else "zero")
        yield _text(plot.left - 7, y + 4, label, "end")


def _x_labels(plot: Plot) -> tuple[str, float]:
    """The labels and their depth. They wrap where they can, and slant where they cannot."""
    ticks = [(plot.across(x), label) for x, label in plot.x.ticks]
    room = max(int((plot.right - plot.left) / max(len(ticks), 1) / CHARACTER), 1)
    wrapped = [textwrap.wrap(label, room, break_long_words=False) or [""] for _, label in ticks]
    if all(len(lines) <= 3 and max(map(len, lines)) <= room for lines in wrapped):
        labels = [
            _text(x, plot.bottom + 17 + 13 * row, line, "middle")
            for (x, _), lines in zip(ticks, wrapped, strict=True)
            for row, line in enumerate(lines)
        ]
        return "".join(labels), 13 * max(map(len, wrapped), default=1) + 3
    labels = [
        f'<g transform="translate({x + 3:.1f} {plot.bottom + 12}) rotate(-55)">'
        f"{_text(0, 0, label, 'end')}</g>"
        for x, label in ticks
    ]
    return "".join(labels), 0.8 * CHARACTER * max(len(label) for _, label in ticks) + 8


def _key(series: Sequence[Series], styles: Sequence[int]) -> str:
    samples = {
        "band": _path("M1 1h28v10h-28z", "area"),
        "bars": _path("M9 1h12v10h-12z", "bar"),
        "ranges": _path("M12 0h6M15 0v12M12 12h6", "whisker"),
        "guide": _path("M0 6h30", "stroke"),
        "line": _path("M0 6h30", "stroke"),
    }
    entries: dict[str, str] = {}
    for one, style in zip(series, styles, strict=True):
        sample = samples.get(one.kind, "")
        if one.kind == "points" or (
            one.kind == "line" and sum(map(is_known, one.y)) <= MARKED_POINTS
        ):
            sample += _path(f"M15 6{MARKERS[style]}", "marker")
        if one.label:
            entries[one.label] = entries.get(one.label, "") + _group(one, style, sample)
    items = "".join(
        f'<li><svg viewBox="0 0 30 12" aria-hidden="true">{sample}</svg>{escape(label)}</li>'
        for label, sample in entries.items()
    )
    return f'<ul class="key">{items}</ul>' if len(entries) > 1 else ""


def heatmap_svg(heatmap: Heatmap, wide: bool) -> Markup:
    """Each cell prints its value, so the shading is only an aid."""
    width = FULL_WIDTH if wide else HALF_WIDTH
    left = 10 + CHARACTER * max(map(len, heatmap.rows), default=0)
    across = min((width - left) / max(len(heatmap.columns), 1), 120)
    down = min(across, 28)
    heads = [textwrap.wrap(name, max(int(across / 6), 4)) for name in heatmap.columns]
    top = 13 * max(map(len, heads), default=1) + 6
    largest = max((abs(v) for row in heatmap.values for v in row if is_known(v)), default=0) or 1
    parts = [
        _text(left + across * (j + 0.5), top - 7 - 13 * up, line, "middle small")
        for j, lines in enumerate(heads)
        for up, line in enumerate(reversed(lines))
    ]
    for i, (name, row) in enumerate(zip(heatmap.rows, heatmap.values, strict=True)):
        y = top + down * i
        parts.append(_text(left - 7, y + down / 2 + 4, name, "end small"))
        for j, value in enumerate(row):
            if is_known(value):
                parts.append(_cell(left + across * j, y, across, down, value, abs(value) / largest))
    return Markup(_picture(width, top + down * len(heatmap.rows), heatmap.title, "".join(parts)))


def _cell(x: float, y: float, width: float, height: float, value: float, strength: float) -> str:
    tone = "negative" if value < 0 else "positive"
    label = show(value, "count") if abs(value) >= 100 else f"{value:.2f}".replace("-", "−")
    return (
        f'<path class="{tone}" fill-opacity="{0.04 + 0.56 * strength:.2f}" '
        f'd="M{x:.1f} {y:.1f}h{width - 1:.1f}v{height - 1:.1f}h{1 - width:.1f}z"/>'
    ) + _text(x + width / 2, y + height / 2 + 3.5, label, "middle cell")


def _picture(width: float, height: float, title: str, body: str) -> str:
    return (
        f'<svg class="chart" viewBox="0 0 {width} {height:.0f}" role="img" '
        f'aria-label="{escape(title)}">{body}</svg>'
    )


def _path(outline: str, style: str) -> str:
    return f'<path class="{style}" d="{outline}"/>'


def _text(x: float, y: float, text: str, style: str) -> str:
    return f'<text class="{style}" x="{x:.1f}" y="{y:.1f}">{escape(text)}</text>'
