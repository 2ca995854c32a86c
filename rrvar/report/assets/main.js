// Wires the controls to the company view, and the contents to the page.
const byId = (id) => document.getElementById(id);

function startCompanies() {
  const companies = rows("companies");
  const view = { company: LAYOUT.company, line: null, model: LAYOUT.model, horizon: 1, deficiency: "20" };
  const show = (changes) => {
    Object.assign(view, changes);
    const horizons = first("models", { model: view.model }).horizons.split(",").map(Number);
    if (!horizons.includes(view.horizon)) view.horizon = horizons[0];
    byId("horizon").replaceChildren(...horizons.map((h) => element("option", { value: h }, counted(h, "year"))));
    byId("horizon").value = view.horizon;
    const company = companies.find((row) => row.company === view.company);
    byId("company").replaceChildren(element("div", {}, companyView(view, company, show)));
    byId("announcement").textContent = `Showing ${company.name}, ${lineName(view.line)}.`;
  };
  byId("model").append(...rows("models").map(({ model }) => element("option", { value: model }, model)));
  byId("model").value = view.model;
  byId("model").addEventListener("change", ({ target }) => show({ model: target.value }));
  byId("horizon").addEventListener("change", ({ target }) => show({ horizon: Number(target.value) }));
  startSearch(companies, (company) => show({ company, line: null }));
  byId("company-controls").hidden = false;
  show({});
  byId("adequacy")?.append(adequacyCalculator(LAYOUT.subject, "booked"));
}

function startContents() {
  const button = byId("unfold");
  let open = false;
  button.hidden = false;
  button.addEventListener("click", () => {
    open = !open;
    for (const details of document.querySelectorAll("details")) details.open = open;
    button.textContent = open ? "Close all detail" : "Open all detail";
  });
  const links = [...document.querySelectorAll("nav ol a")];
  for (const link of links) {
    link.addEventListener("click", () => document.querySelector(`${link.hash}.folded > details`)?.setAttribute("open", ""));
  }
  const mark = () => {
    const current = links.findLast((link) => byId(link.hash.slice(1)).getBoundingClientRect().top < 160);
    for (const link of links) {
      if (link === (current ?? links[0])) link.setAttribute("aria-current", "location");
      else link.removeAttribute("aria-current");
    }
  };
  addEventListener("scroll", mark, { passive: true });
  mark();
}

startContents();
if ("DecompressionStream" in globalThis) {
  unpack().then(startCompanies);
} else {
  byId("company").append(warning("This browser is too old for this section. results.xlsx lists every book's figures."));
}
