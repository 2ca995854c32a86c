// The probability of a deficiency that the reader states.

/** The chance of a change above `deficiency`, or null beyond the stored quantiles. */
function exceedance(curve, deficiency) {
  const { probabilities } = LAYOUT.curves;
  const above = curve.shares.findIndex((value) => value > deficiency);
  if (above <= 0) return null;
  const [low, high] = curve.shares.slice(above - 1, above + 1);
  const [before, after] = probabilities.slice(above - 1, above + 1);
  return 1 - before - ((deficiency - low) / (high - low)) * (after - before);
}

const strong = (text) => element("strong", {}, text);
const simulated = (chance) => (chance > 0 ? FORMATS.rate(chance) : "no trial");

function answer(key, risk, curve, deficiency) {
  const when = counted(risk.horizon, "year");
  const event = `the estimate is up by more than ${money(deficiency * risk.reserve)} after ${when}`;
  const stored = rows("deficiency", { ...key, horizon: risk.horizon }).find(
    (row) => Math.abs(row.deficiency - deficiency) < 1e-9,
  );
  if (stored) {
    const sooner = risk.horizon > 1 && ` At some year-end within ${when}: ${simulated(stored.probability_within)}.`;
    if (!stored.probability) return [strong("Too small to measure:"), ` no trial shows that ${event}.`, sooner];
    return [strong(simulated(stored.probability)), ` is the chance, counted in the trials, that ${event}.`, sooner];
  }
  const chance = exceedance(curve, deficiency);
  if (chance !== null) {
    return [strong(`About ${FORMATS.percent(chance)}`), ` is the chance that ${event}. Read between the stored quantiles.`];
  }
  const bound = deficiency < curve.shares[0] ? "At least 99.5%" : "At most 0.5%";
  return [strong(bound), ` is the chance that ${event}. That lies beyond the stored quantiles, so no closer figure can be read.`];
}

/** `view.deficiency` keeps what the reader typed while they move between books. */
function calculator(view, key, risks, curves) {
  const input = element("input", { id: "deficiency", type: "number", step: "any", value: view.deficiency });
  const options = risks.map(({ horizon }) => element("option", { value: horizon }, counted(horizon, "year")));
  const select = element("select", { id: "deficiency-horizon" }, options);
  const output = element("output", { id: "probability", for: "deficiency deficiency-horizon" });
  const update = () => {
    view.deficiency = input.value;
    const place = select.selectedIndex;
    const said = Number.isFinite(input.valueAsNumber)
      ? answer(key, risks[place], curves[place], input.valueAsNumber / 100)
      : ["Enter a percentage of the reserve, such as 20."];
    output.replaceChildren(element("span", {}, said));
  };
  select.value = view.horizon;
  input.addEventListener("input", update);
  select.addEventListener("change", update);
  update();
  const field = (control, label) => element("div", {}, element("label", { for: control.id }, label), control);
  return figure(
    "calculator",
    { title: "How likely is a deficiency?", source: "deficiency, quantiles" },
    element("div", { class: "controls" }, field(input, "Deficiency, % of reserve"), field(select, "After"), output),
  );
}
