// How another booked amount would stand against what the claims will cost.

function standing(row, amount) {
  const curve = { shares: rows("unpaid_quantiles", { company: row.company, line: row.line }).map((each) => each.unpaid) };
  const counted = amount === Math.round(row.reserve) && Number.isFinite(row.probability_short);
  const short = counted ? row.probability_short : (exceedance(curve, amount) ?? Number(amount < curve.shares[0]));
  return tiles(
    ["Chance that it falls short", FORMATS.chance(short), counted ? "as booked" : "read between the stored quantiles", true],
    [`Assets needed at ${LAYOUT.level}`, money(row.assets_needed), "on the evidence in this run"],
  );
}

/** `name` tells apart the controls of two calculators on the page. */
function adequacyCalculator(company, name) {
  const found = rows("answer", { company }).filter((row) => Number.isFinite(row.assets_needed));
  if (!found.length) return "";
  const [total, lines] = [found.filter((row) => row.line === "all"), found.filter((row) => row.line !== "all")];
  const parts = lines.length > 1 ? [...total, ...lines] : lines;
  const select = element("select", { id: `${name}-line` }, parts.map((row) => element("option", {}, lineName(row.line))));
  const input = element("input", { id: `${name}-amount`, type: "number", step: "any" });
  const output = element("div", { id: `${name}-standing`, role: "status" });
  const update = () => {
    const amount = input.valueAsNumber;
    output.replaceChildren(Number.isFinite(amount) ? standing(parts[select.selectedIndex], amount) : paragraph("Enter an amount, in thousands."));
  };
  const choose = () => {
    input.value = Math.round(parts[select.selectedIndex].reserve);
    update();
  };
  select.addEventListener("change", choose);
  input.addEventListener("input", update);
  choose();
  const field = (control, label) => element("div", {}, element("label", { for: control.id }, label), control);
  return figure(
    "calculator",
    { title: "Would another amount be enough?", source: "answer, unpaid_quantiles" },
    element("div", { class: "controls" }, field(input, "Reserve, in thousands"), parts.length > 1 && field(select, "Line")),
    output,
  );
}
