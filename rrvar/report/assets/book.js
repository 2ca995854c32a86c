// One book: its forecast under the chosen model, and every model beside it.
const OF_RESERVE = "Change as a share of the reserve";
const VAR = `${LAYOUT.level} VaR`;
const RISK_COLUMNS = [
  ["Mean", "simulated", "mean"],
  [VAR, "simulated", "var"],
  ["÷ reserve", "percent", (row) => row.var / row.reserve],
  ["RRVaR", "simulated", (row) => row.var - row.mean],
  ["TVaR", "simulated", "tvar"],
];
const HISTOGRAM_BARS = 36;

function bookView(view, book) {
  const key = { model: view.model, company: book.company, line: book.line };
  const risks = sortedBy(rows("risk", key), "horizon");
  const heading = element("h4", {}, lineName(book.line));
  const others = [modelsSideBySide(view, book), bookFindings(book)];
  if (!risks.length) {
    const reason = first("refusals", key)?.reason ?? "It was not simulated in this run.";
    return [heading, warning(`${view.model} gives no figure for this book. ${reason}`), others];
  }
  const risk = risks.find((row) => row.horizon === view.horizon);
  const curves = curvesOf(key);
  return [
    heading,
    bookTiles(book, risk, first("epd", key)),
    rows("notes", key).map((row) => (row.grave ? warning(row.note, "grave") : element("p", { class: "footing" }, `Note: ${row.note}`))),
    abreast(fanChart(risks, curves), distribution(risk, curves[risks.indexOf(risk)])),
    calculator(view, key, risks, curves),
    horizonTable(risks),
    byAccidentYear(key, risk),
    breakdown(view, book),
    abreast(peers(view, book, risks[0]), pastOutcomes(view, book, curves[0])),
    pastOutcomesTable(view, book),
    others,
  ];
}

/** A model's figure for a book is gravely in doubt if it is implausible. */
const severityOf = (model, book) => first("notes", { model, company: book.company, line: book.line, grave: 1 }) && "grave";

function bookTiles(book, risk, epd) {
  const ofReserve = (value) => `${FORMATS.percent(value / risk.reserve)} of the reserve`;
  return tiles(
    [book.basis === "booked" && Math.abs(risk.reserve - book.reserve) < 0.5 ? "Booked reserve" : "The model's own reserve", money(risk.reserve), `at ${LAYOUT.when}`],
    [`${VAR}, ${counted(risk.horizon, "year")}`, money(twoFigures(risk.var)), ofReserve(risk.var), true],
    ["Expected change", money(twoFigures(risk.mean)), ofReserve(risk.mean)],
    ["Policyholder deficit, one year", FORMATS.rate(epd?.epd_ratio), "expected, with no capital held"],
  );
}

function fanChart(risks, curves) {
  const from = (points) => [[0, 0, 0], ...points];
  const band = (label, style, low, high) => ({
    label,
    style,
    kind: "band",
    points: from(curves.map((curve) => [curve.horizon, quantileOf(curve, low), quantileOf(curve, high)])),
  });
  const line = (label, style, name) => ({
    label,
    style,
    kind: "line",
    points: from(risks.map((row) => [row.horizon, row[name] / row.reserve])),
  });
  const series = [
    band("0.5–99.5%", 0, 0.005, 0.995),
    band("5–95%", 1, 0.05, 0.95),
    band("25–75%", 2, 0.25, 0.75),
    line(VAR, 0, "var"),
    line("Mean", 1, "mean"),
  ];
  const years = wholeAxis("Years ahead", [0, risks.at(-1).horizon], String, 0.1);
  const about = { title: "How the range grows", source: "quantiles, risk" };
  return chart(about, years, percentAxis(OF_RESERVE, heightsOf(series)), series);
}

function distribution(risk, curve) {
  const [low, high] = [curve.shares[0], curve.shares.at(-1)];
  const title = `The distribution after ${counted(risk.horizon, "year")}`;
  const about = { title, source: "quantiles, risk", note: "The 0.5% in each tail is not drawn." };
  if (low === high) return figure("picture", about, paragraph(`The change is ${FORMATS.percent(low)} of the reserve throughout.`));
  const breadth = (high - low) / HISTOGRAM_BARS;
  const above = (i) => (i === 0 ? 0.995 : (exceedance(curve, low + i * breadth) ?? 0.005));
  const bars = Array.from({ length: HISTOGRAM_BARS }, (_, i) => [low + (i + 0.5) * breadth, above(i) - above(i + 1)]);
  const y = percentAxis(`Probability in each step of ${FORMATS.percent(breadth)}`, bars.map(([, chance]) => chance));
  const upright = (label, style, value) => {
    const at = value / risk.reserve;
    return { label: `${label}: ${FORMATS.percent(at)}`, style, kind: "guide", points: [[at, 0], [at, y.high]] };
  };
  return chart(about, percentAxis(OF_RESERVE, [low, high, risk.var / risk.reserve, risk.mean / risk.reserve]), y, [
    { kind: "bars", points: bars, breadth: 0.8 * breadth },
    upright("Mean", 0, risk.mean),
    upright(VAR, 1, risk.var),
  ]);
}

function horizonTable(risks) {
  const columns = [
    ["Years ahead", "count", "horizon"],
    ...RISK_COLUMNS,
    ["Standard deviation", "simulated", "sd"],
    ["Simulation error of VaR", "simulated", "var_se"],
  ];
  const note = "The simulation error is one standard error, as if the trials were independent. Hindsight does not test year 10, ages past 10 or a Prior row.";
  return table({ title: "Risk by horizon", source: "risk", note }, risks, columns);
}

function byAccidentYear(key, risk) {
  const years = sortedBy(rows("risk_by_year", { ...key, horizon: risk.horizon }), "accident_year");
  if (!years.length) return null;
  const name = (row) => (row.is_prior ? "Prior" : String(row.accident_year));
  const title = `Split by accident year after ${counted(risk.horizon, "year")}`;
  const bars = (label, style, shift, part) => ({
    label,
    style,
    kind: "bars",
    breadth: 0.34,
    points: years.map((row, i) => [i + shift, part(row)]),
  });
  const series = [
    bars("Share of TVaR", 0, -0.19, (row) => (risk.tvar > 0 ? row.tvar / risk.tvar : NaN)),
    bars("Share of reserve", 1, 0.19, (row) => row.reserve / risk.reserve),
  ];
  const x = wholeAxis("Accident year", [...years.keys()], (i) => name(years[i]));
  const columns = [
    ["Year", "text", (row) => (row === risk ? "All" : name(row))],
    ["Reserve", "amount", "reserve"],
    ["Mean", "simulated", "mean"],
    ["Part of TVaR", "simulated", "tvar"],
  ];
  const note = "A year's part is its mean change in the book's worst trials.";
  return abreast(
    chart({ title, source: "risk_by_year", note }, x, percentAxis("Share of the book", heightsOf(series)), series),
    table({ title: "The same in amounts", source: "risk_by_year", total: true }, [...years, risk], columns),
  );
}

function breakdown(view, book) {
  const source = `${view.model}_breakdown`;
  const drivers = rows(source, { company: book.company, line: book.line });
  if (!drivers.length) return null;
  const total = { driver: `This book's one-year ${VAR}`, effect: drivers.reduce((sum, row) => sum + row.effect, 0) };
  const note = "The typical book has the line's median of each input. An input that the filings do not give has no value.";
  const about = { title: "Why this book differs from its line's typical book", source, note, total: true };
  return table(about, [...drivers, total], [
    ["Driver", "text", "driver"],
    ["This book", "number", "value"],
    ["Typical book", "number", "typical"],
    ["Effect on VaR ÷ reserve", "percent", "effect"],
  ]);
}

function modelsSideBySide(view, book) {
  const place = { company: book.company, line: book.line };
  const risks = rows("risk", { ...place, horizon: view.horizon });
  const items = rows("models").map(({ model, measures, horizons }) => {
    const risk = risks.find((row) => row.model === model);
    const refusal = first("refusals", { ...place, model });
    const gap = refusal ? ` No figure: ${refusal.reason}` : ` Years ahead covered: ${horizons}.`;
    const held = (slice_kind, slice) => first("hindsight_scores", { model, horizon: view.horizon, slice_kind, slice })?.verdict ?? "untested";
    const record = { onLine: held("line", book.line), atSize: held("size", book.size_band) };
    return { ...risk, ...record, model, flag: severityOf(model, book), measures: risk ? measures : measures + gap };
  });
  const tested = LAYOUT.tables.hindsight_scores
    ? [["Record in this line", "verdict", "onLine"], ["Record at this size", "verdict", "atSize"]]
    : [];
  const about = {
    title: `Every model after ${counted(view.horizon, "year")}`,
    source: tested.length ? "risk, models, hindsight_scores" : "risk, models",
    note: tested.length ? `The record is the hindsight verdict at ${counted(view.horizon, "year")} on books of that line or size, up to age 10.` : "",
  };
  const figures = RISK_COLUMNS.filter(([heading]) => heading !== "RRVaR");
  if (items.some((row) => row.flag)) figures.push(["Caution", "verdict", "flag"]);
  return table(about, items, [["Model", "text", "model"], ["What it measures", "text", "measures"], ...figures, ...tested]);
}

function bookFindings(book) {
  const found = rows("findings", { company: book.company, line: book.line });
  if (!found.length) return null;
  const columns = [
    ["Accident year", "year", "accident_year"],
    ["Age", "count", "age"],
    ["Severity", "text", "severity"],
    ["Action", "text", "action"],
    ["Finding", "text", "message"],
  ];
  const about = { title: "Findings for this book", source: "findings" };
  return fold(`${capitalised(counted(found.length, "finding"))} in this book's data`, table(about, found, columns));
}
