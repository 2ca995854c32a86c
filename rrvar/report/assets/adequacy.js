// How another booked amount would stand against what the claims will cost.

function standing(row, curve, amount) {
  const needed = Number.isFinite(row.paid) ? row.assets_needed : row.final_cost_at_level;
  const booked = Number.isFinite(row.paid) ? row.booked_reserve : row.booked_ultimate;
  const counted = amount === Math.round(booked);
  const short = counted ? row.probability_short : exceedance(curve, amount);
  const beyond = short === null || short < 0.005 || short > 0.995;
  const [rare, sure] = ["under 0.5%", "over 99.5%"];
  const low = short === null ? amount < curve.shares[0] : short > 0.5;
  return tiles(
    ["Its percentile", beyond ? (low ? rare : sure) : FORMATS.percent(1 - short), "of what the claims may cost"],
    ["Chance that it falls short", beyond ? (low ? sure : rare) : FORMATS.percent(short), counted ? "as booked" : "read between the stored quantiles", true],
    [`Assets needed at ${LAYOUT.level}`, money(needed), "whatever is booked"],
    ["Of which beyond this amount", money(Math.max(needed - amount, 0)), "to be held as capital"],
  );
}

/** `name` tells apart the controls of two calculators on the page. */
function adequacyCalculator(company, name) {
  const found = rows("adequacy", { company });
  if (!found.length) return null;
  const parts = found.length > 2 ? [found.at(-1), ...found.slice(0, -1)] : found.slice(0, 1);
  const select = element("select", { id: `${name}-line` }, parts.map((row) => element("option", {}, lineName(row.line))));
  const input = element("input", { id: `${name}-amount`, type: "number", step: "any" });
  const label = element("label", { for: input.id });
  const output = element("div", { id: `${name}-standing`, role: "status" });
  const update = () => {
    const row = parts[select.selectedIndex];
    const paid = Number.isFinite(row.paid) ? row.paid : 0;
    const curve = { shares: rows("unpaid_quantiles", { company, line: row.line }).map((each) => each.final_cost - paid) };
    const amount = input.valueAsNumber;
    output.replaceChildren(Number.isFinite(amount) ? standing(row, curve, amount) : paragraph("Enter an amount, in thousands."));
  };
  const choose = () => {
    const row = parts[select.selectedIndex];
    const unpaid = Number.isFinite(row.paid);
    const start = unpaid ? [row.booked_reserve, row.indicated_reserve] : [row.booked_ultimate, row.indicated_ultimate];
    label.textContent = `Booked ${unpaid ? "reserve" : "ultimate"}, in thousands`;
    input.value = Math.round(start.find(Number.isFinite));
    update();
  };
  select.addEventListener("change", choose);
  input.addEventListener("input", update);
  choose();
  const line = element("div", {}, element("label", { for: select.id }, "Line"), select);
  return figure(
    "calculator",
    { title: "What if another amount were booked?", source: "adequacy, unpaid_quantiles" },
    element("div", { class: "controls" }, element("div", {}, label, input), parts.length > 1 && line),
    output,
  );
}
