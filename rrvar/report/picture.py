"""A line chart as a PNG, for places that cannot show SVG."""

import io

from PIL import Image, ImageDraw, ImageFont

from rrvar.exhibits.blocks import Chart
from rrvar.report.axes import linear_axis
from rrvar.report.svg import COLOURS, Plot

WIDTH, HEIGHT = 800, 440
#: Pillow does not smooth lines, so the picture is drawn this many times larger and then reduced.
OVERSIZE = 2
INK, MUTED, GRID = "#16324f", "#5a6672", "#e3e7eb"
#: Sides of each line's marker, so that colour is not the only difference.
MARKER_SIDES = (24, 4, 3)


class _Canvas:
    def __init__(self) -> None:
        self.image = Image.new("RGB", (WIDTH * OVERSIZE, HEIGHT * OVERSIZE), "white")
        self.draw = ImageDraw.Draw(self.image)
        self.fonts = {size: ImageFont.load_default(size * OVERSIZE) for size in (13, 18)}

    def text(self, x: float, y: float, text: str, anchor: str, title: bool = False) -> None:
        font, colour = (self.fonts[18], INK) if title else (self.fonts[13], MUTED)
        # The built-in font has no true minus sign.
        self.draw.text((x * OVERSIZE, y * OVERSIZE), text.replace("−", "-"), colour, font, anchor)

    def line(self, points: list[tuple[float, float]], colour: str, width: int) -> None:
        self.draw.line([(x * OVERSIZE, y * OVERSIZE) for x, y in points], colour, width * OVERSIZE)

    def marker(self, x: float, y: float, style: int) -> None:
        circle = (x * OVERSIZE, y * OVERSIZE, 5 * OVERSIZE)
        self.draw.regular_polygon(circle, MARKER_SIDES[style], fill=COLOURS[style])


def chart_png(chart: Chart) -> bytes:
    """For up to three lines on a numeric axis."""
    xs = [float(x) for series in chart.series for x in series.x]
    ys = [y for series in chart.series for y in series.y]
    x_axis = linear_axis(xs, chart.x_format, tight=True)
    plot = Plot(x_axis, linear_axis([0, *ys], chart.y_format), 70, WIDTH - 30, 76, HEIGHT - 80)
    canvas = _Canvas()
    canvas.text(20, 28, chart.title, "ls", title=True)
    canvas.text(20, 54, chart.y_label, "ls")
    for value, label in plot.y.ticks:
        y = plot.down(value)
        canvas.line([(plot.left, y), (plot.right, y)], GRID if value else MUTED, 1)
        canvas.text(plot.left - 12, y, label, "rm")
    for value, label in plot.x.ticks:
        canvas.text(plot.across(value), plot.bottom + 20, label, "ms")
    canvas.text(WIDTH / 2, plot.bottom + 42, chart.x_label, "ms")
    for style, series in enumerate(chart.series):
        pairs = zip(map(float, series.x), series.y, strict=True)
        points = [(plot.across(x), plot.down(y)) for x, y in pairs]
        key = (plot.left + 240 * style, HEIGHT - 16)
        canvas.line(points, COLOURS[style], 2)
        for x, y in [*points, key]:
            canvas.marker(x, y, style)
        canvas.text(key[0] + 12, key[1], series.label, "lm")
    if not chart.series:
        canvas.text(WIDTH / 2, HEIGHT / 2, "The model gives no figure for these books.", "ms")
    output = io.BytesIO()
    canvas.image.reduce(OVERSIZE).save(output, "PNG")
    return output.getvalue()
