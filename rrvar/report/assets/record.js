// One book in context: among its peers, and against its own past.

/** Fewer books than this in the line, as in an assessment, and the hindsight cases stand in. */
const FEWEST_PEERS = 10;
/** A book with this reserve, in thousands, is not compared with the far more volatile ones below it. */
const SIZEABLE = 1000;
/** The peers' axis stops at this quantile of them, so that a few tiny books do not flatten it. */
const PEERS_DRAWN = 0.95;

function peersOf(view, book) {
  const key = { model: view.model, line: book.line };
  const isOther = (row) => row.company !== book.company && row.company !== LAYOUT.industry;
  const books = rows("risk", { ...key, horizon: 1 }).filter(isOther);
  if (books.length >= FEWEST_PEERS) {
    return { source: "risk", basis: "", points: books.map((row) => [row.reserve, row.var / row.reserve]) };
  }
  const cases = rows("peers", key).filter(isOther);
  return {
    source: "risk, hindsight_cases",
    basis: ` Peers are the calibration's books at year-end ${cases[0]?.valuation}, at 99.5% and without years past age 10.`,
    points: cases.map((row) => [row.reserve / LAYOUT.exchangeRate, row.q995]),
  };
}

function peers(view, book, risk) {
  const { source, basis, points: everyone } = peersOf(view, book);
  const least = risk.reserve * LAYOUT.exchangeRate >= SIZEABLE ? SIZEABLE / LAYOUT.exchangeRate : 0;
  const points = everyone.filter(([reserve]) => reserve >= least);
  const title = "Its place among peers, at one year";
  if (!points.length) return figure("picture", { title, source }, paragraph("This run holds no peers in this line."));
  const own = risk.var / risk.reserve;
  const ratios = points.map(([, ratio]) => ratio).sort((a, b) => a - b);
  const y = percentAxis(`${VAR} as a share of the reserve`, [own, ratios[0], ratios[Math.floor(PEERS_DRAWN * ratios.length)]]);
  const drawn = points.filter(([, ratio]) => ratio <= y.high).map(([reserve, ratio]) => [Math.log10(reserve), ratio]);
  const sizes = [Math.log10(risk.reserve), ...drawn.map(([size]) => size)];
  const powers = [Math.floor(Math.min(...sizes)), Math.ceil(Math.max(...sizes))];
  const x = wholeAxis("Reserve, on a log scale", powers, powerOfTen, 0.1);
  const lower = ratios.filter((ratio) => ratio < own).length;
  const off = points.length - drawn.length;
  const among = `${points.length} other books in the line${least ? ` with ${money(least)} or more` : ""}`;
  const note = `${lower ? `Higher than ${lower} of` : "No higher than any of"} the ${among}.${off ? ` Above the chart: ${off}.` : ""}${basis}`;
  return chart({ title, source, note }, x, y, [
    { label: "Other books", kind: "cloud", points: drawn },
    { label: `This book: ${FORMATS.percent(own)}`, kind: "points", style: 5, points: [[sizes[0], own]] },
  ]);
}

/** A power of ten of thousands, in short: 4 is $10m. */
function powerOfTen(power) {
  const group = Math.max(0, Math.min(Math.floor(power / 3) + 1, 4));
  return `${LAYOUT.currencyMark}${10 ** (power + 3 - 3 * group)}${["", "k", "m", "bn", "tn"][group]}`;
}

/** An assessment back-tests its own books. */
const pastSource = () => (LAYOUT.tables.own_record ? "own_record" : "hindsight_cases");

/** The book's cases at the chosen horizon, or at one year if that horizon was not tested. */
function casesOf(view, book) {
  const cases = rows(pastSource(), { model: view.model, company: book.company, line: book.line });
  const horizon = cases.some((row) => row.horizon === view.horizon) ? view.horizon : 1;
  return sortedBy(cases.filter((row) => row.horizon === horizon), "valuation");
}

function pastOutcomes(view, book, curve) {
  const cases = casesOf(view, book);
  if (!cases.length) return pastDevelopment(book, curve);
  const by = (...names) => cases.map((row) => [row.valuation, ...names.map((name) => row[name])]);
  const series = [
    { label: "Forecast, 5–95%", kind: "ranges", points: by("q05", "q95") },
    { label: "Forecast 99.5%", kind: "points", style: 2, points: by("q995") },
    { label: "Outcome", kind: "points", style: 1, points: by("outcome") },
  ];
  const breaches = cases.filter((row) => row.breached).length;
  const seen = cases.filter((row) => row.seen).length;
  const marks = `${seen ? ` The calibration had seen the years of ${seen}.` : ""}${
    cases.some((row) => row.basis === "own estimate") ? " Where nothing was booked, the outcome is the change in the model's own estimate." : ""
  }`;
  const about = {
    title: `Its past outcomes against past forecasts, ${counted(cases[0].horizon, "year")} on`,
    source: pastSource(),
    note: `Outcomes above the 99.5% forecast: ${breaches} of ${cases.length}.${marks}`,
  };
  const x = wholeAxis("Valuation year", cases.map((row) => row.valuation));
  return chart(about, x, percentAxis(OF_RESERVE, heightsOf(series)), series);
}

/** For a book with no past forecast: how its estimates moved, beside the range forecast now. */
function pastDevelopment(book, curve) {
  const years = rows("development", { company: book.company, line: book.line });
  const about = { title: "Its past one-year changes", source: "cells, quantiles" };
  const untested = "There is no past forecast for this book under this model.";
  if (!years.length) return figure("picture", about, paragraph(untested));
  const next = LAYOUT.asOf + 1;
  const series = [
    { label: "Change in the year", kind: "points", style: 1, points: years.map((row) => [row.year, row.change]) },
    { label: "Forecast, 5–95%", kind: "ranges", points: [[next, quantileOf(curve, 0.05), quantileOf(curve, 0.95)]] },
    { label: "Forecast 99.5%", kind: "points", style: 2, points: [[next, quantileOf(curve, 0.995)]] },
  ];
  const note = `${untested} Each year covers the accident years on file at both ends of it, without any Prior row.`;
  const x = wholeAxis("Calendar year", [next, ...years.map((row) => row.year)]);
  return chart({ ...about, note }, x, percentAxis("Change as a share of the opening reserve", heightsOf(series)), series);
}

function pastOutcomesTable(view, book) {
  const grid = table({ title: "Past forecasts, as shares of the reserve then", source: pastSource() }, casesOf(view, book), [
    ["Valuation", "year", "valuation"],
    ["Years ahead", "count", "horizon"],
    ["5%", "percent", "q05"],
    ["95%", "percent", "q95"],
    ["99.5%", "percent", "q995"],
    ["Outcome", "percent", "outcome"],
    ["Above 99.5%", "text", (row) => (row.breached ? "yes" : "no")],
  ]);
  return grid && fold("The past forecasts as numbers", grid);
}
