// The company view's charts. They take their look from charts.css.
const FRAME = { width: 400, height: 252, top: 26, bottom: 208, right: 388, character: 6.6 };
// Style 5 picks one book out of a cloud of others, so its marker is a large diamond.
const MARKERS = {
  0: "m-3.2 0a3.2 3.2 0 1 0 6.4 0a3.2 3.2 0 1 0-6.4 0z",
  1: "m-3-3h6v6h-6z",
  2: "m0-4l4 7h-8z",
  5: "m0-8l8 8l-8 8l-8-8z",
};

/** An axis of shares, with round ticks that cover the values and zero. */
function percentAxis(label, values) {
  const known = [0, ...values.filter(Number.isFinite)];
  const least = Math.min(...known);
  const most = Math.max(...known, least + 0.001);
  const power = 10 ** Math.floor(Math.log10((most - least) / 7));
  const step = power * [1, 2, 5, 10].find((m) => m * power >= (most - least) / 7);
  const [low, high] = [Math.floor(least / step), Math.ceil(most / step)];
  const decimals = Math.max(0, -Math.floor(Math.log10(100 * step) + 1e-9));
  const ticks = Array.from({ length: high - low + 1 }, (_, i) => (low + i) * step);
  return { label, low: low * step, high: high * step, ticks: ticks.map((t) => [t, share(t, decimals)]) };
}

/** An axis of whole numbers, with at most ten of them labelled. */
function wholeAxis(label, values, name = String, margin = 0.6) {
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const ticks = [];
  for (let n = low; n <= high; n += Math.ceil((high - low + 1) / 10)) ticks.push([n, name(n)]);
  return { label, low: low - margin, high: high + margin, ticks };
}

const path = (style, d) => shape("path", { class: style, d });

/** Each takes points as [x, y, upper y] in the picture's own units. */
const MARKS = {
  band: (points) => {
    const edge = [...points.map(([x, y]) => [x, y]), ...points.map(([x, , top]) => [x, top]).reverse()];
    return path("area", `M${edge.join("L")}Z`);
  },
  bars: (points, { breadth }) =>
    path("bar", points.map(([x, y, base]) => `M${x - breadth / 2} ${base}V${y}h${breadth}V${base}Z`).join("")),
  ranges: (points) => path("whisker", points.map(([x, y, top]) => `M${x - 3} ${y}h6m-3 0V${top}m-3 0h6`).join("")),
  guide: (points) => path("stroke", `M${points.map(([x, y]) => [x, y]).join("L")}`),
  cloud: (points) => points.map(([x, y]) => path("dot", `M${x} ${y}h0`)),
  points: (points, { style }) => path("marker", points.map(([x, y]) => `M${x} ${y}${MARKERS[style]}`).join("")),
  line: (points, series) => [MARKS.guide(points), MARKS.points(points, series)],
};
const KEY_SAMPLES = {
  band: [[1, 11, 1], [29, 11, 1]],
  bars: [[15, 1, 11]],
  ranges: [[15, 12, 0]],
  guide: [[0, 6], [30, 6]],
  cloud: [[15, 6]],
  points: [[15, 6]],
  line: [[3, 6], [27, 6]],
};

function marks(series, points, breadth) {
  const style = series.style ?? 0;
  return shape("g", { class: `${series.kind} s${style}` }, MARKS[series.kind](points, { style, breadth }));
}

/** Each series is {label, kind, style, points}, and for bars a `breadth` in units of x. */
function chart(about, x, y, allSeries) {
  const { width, height, top, bottom, right, character } = FRAME;
  const left = 10 + character * Math.max(...y.ticks.map(([, label]) => label.length));
  const across = (value) => left + ((value - x.low) / (x.high - x.low)) * (right - left);
  const down = (value) => bottom - ((value - y.low) / (y.high - y.low)) * (bottom - top);
  const text = (style, at, level, label) => shape("text", { class: style, x: at, y: level }, label);
  const drawn = allSeries
    .map((series) => ({ ...series, points: series.points.filter((point) => point.every(Number.isFinite)) }))
    .filter((series) => series.points.length);
  const picture = shape(
    "svg",
    { class: "chart", viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": about.title },
    y.ticks.map(([value, label]) => [
      path(value ? "grid" : "zero", `M${left} ${down(value)}H${right}`),
      text("end", left - 7, down(value) + 4, label),
    ]),
    x.ticks.map(([value, label]) => text("middle", across(value), bottom + 17, label)),
    text("", 0, 11, y.label),
    text("middle", (left + right) / 2, height - 6, x.label),
    drawn.map((series) => {
      const points = series.points.map(([at, value, upper = 0]) => [across(at), down(value), down(upper)]);
      return marks(series, points, Math.min(across(series.breadth ?? 0) - across(0), 48));
    }),
  );
  const entry = (series) =>
    element("li", {}, shape("svg", { viewBox: "0 0 30 12", "aria-hidden": true }, marks(series, KEY_SAMPLES[series.kind], 12)), series.label);
  return figure("picture", about, picture, element("ul", { class: "key" }, drawn.filter((s) => s.label).map(entry)));
}

const heightsOf = (allSeries) => allSeries.flatMap((series) => series.points.flatMap((point) => point.slice(1)));
