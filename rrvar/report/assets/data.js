// The stored tables, as payload.py packed them into this page.
const LAYOUT = JSON.parse(document.getElementById("layout").textContent);
const ARRAYS = { u1: Uint8Array, i2: Int16Array, f4: Float32Array, f8: Float64Array };
let packed;

async function unpack() {
  const text = atob(document.getElementById("packed").textContent);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  packed = new Uint8Array(await new Response(stream).arrayBuffer());
}

function valuesOf(column) {
  if (!column.values) {
    const { kind, start, length } = column;
    const size = ARRAYS[kind].BYTES_PER_ELEMENT;
    const bytes = new Uint8Array(size * length);
    for (let plane = 0; plane < size; plane++) {
      for (let i = 0; i < length; i++) bytes[i * size + plane] = packed[start + plane * length + i];
    }
    column.values = new ARRAYS[kind](bytes.buffer);
  }
  return column.values;
}

function placesIn(table, equal) {
  const tests = Object.entries(equal).map(([name, wanted]) => {
    const column = table.columns[name];
    return [valuesOf(column), column.labels ? column.labels.indexOf(wanted) : wanted];
  });
  const places = [];
  for (let i = 0; i < table.rows; i++) {
    if (tests.every((test) => test[0][i] === test[1])) places.push(i);
  }
  return places;
}

function rowAt(table, place) {
  const entries = Object.entries(table.columns).map(([name, column]) => {
    const value = valuesOf(column)[place];
    return [name, column.labels ? column.labels[value] : value];
  });
  return Object.fromEntries(entries);
}

/** A table's rows with these values; none if the run lacks the table. Unknown is NaN or "". */
function rows(name, equal = {}) {
  const table = LAYOUT.tables[name];
  return table ? placesIn(table, equal).map((place) => rowAt(table, place)) : [];
}

const first = (name, equal) => rows(name, equal)[0];
const sortedBy = (items, name) => [...items].sort((a, b) => a[name] - b[name]);
const lineName = (line) => (Object.hasOwn(LAYOUT.lineNames, line) ? LAYOUT.lineNames[line] : line);

/** A book's quantiles as shares of its reserve, by horizon. They follow LAYOUT.curves.probabilities. */
function curvesOf(key) {
  const { keys, rises, probabilities, knee, step } = LAYOUT.curves;
  const count = probabilities.length - 1;
  const curves = placesIn(keys, key).map((place) => {
    const row = rowAt(keys, place);
    const steps = [row.first];
    for (const rise of valuesOf(rises).subarray(place * count, (place + 1) * count)) {
      steps.push(steps.at(-1) + rise);
    }
    return { horizon: row.horizon, shares: steps.map((n) => knee * Math.sinh(n * step)) };
  });
  return sortedBy(curves, "horizon");
}

const quantileOf = (curve, probability) => curve.shares[LAYOUT.curves.probabilities.indexOf(probability)];
