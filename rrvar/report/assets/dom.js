// Builds the same markup as blocks.html. Strings only ever become text nodes.
function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children.flat(Infinity).filter(Boolean));
  return node;
}

const element = (tag, attributes, ...children) => filled(document.createElement(tag), attributes, children);
const shape = (tag, attributes, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const paragraph = (...children) => element("p", {}, children);
const warning = (text, severity = "") => element("p", { class: `warning ${severity}` }, text);
const fold = (title, ...children) => element("details", {}, element("summary", {}, title), children);
const abreast = (...figures) => element("div", { class: "abreast" }, figures);

function figure(style, { title, source, note }, ...body) {
  const footing = element("p", { class: "footing" }, note && `${note} `, "Table: ", element("code", {}, source));
  return element("figure", { class: style }, element("figcaption", {}, title), body, footing);
}

function verdict(word) {
  return word ? element("span", { class: `verdict ${LAYOUT.tones[word] ?? "unknown"}` }, word) : UNKNOWN;
}

function cell(value, form) {
  if (form === "verdict") return element("td", { class: "t" }, verdict(value));
  const text = FORMATS[form](value);
  return element("td", form === "text" ? { class: text.length > 28 ? "t prose" : "t" } : {}, text);
}

/** Each column is [heading, format, the row's field or a function of the row]. */
function table(about, items, columns) {
  if (!items.length) return null;
  const heading = ([name, form]) =>
    element("th", { scope: "col", class: form === "text" || form === "verdict" ? "t" : "" }, name.replace("÷ ", "÷\u00a0"));
  const line = (item) =>
    element("tr", {}, columns.map(([, form, field]) => cell(typeof field === "string" ? item[field] : field(item), form)));
  const grid = element(
    "table",
    { class: about.total ? "totalled" : "" },
    element("thead", {}, element("tr", {}, columns.map(heading))),
    element("tbody", {}, items.map(line)),
  );
  const frame = element("div", { class: "scroll", tabindex: 0, role: "group", "aria-label": about.title }, grid);
  return figure(items.length > 22 ? "table long" : "table", about, frame);
}

/** Each tile is [label, value, detail, whether it is the main one]. */
function tiles(...items) {
  const tile = ([label, value, detail, main]) =>
    element(
      "div",
      { class: main ? "main" : "" },
      element("dt", {}, label),
      element("dd", { class: "value" }, value),
      element("dd", {}, detail),
    );
  return element("dl", { class: "tiles" }, items.map(tile));
}
