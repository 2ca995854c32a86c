// The company finder: a combobox that works by keyboard or mouse.
const MOST_MATCHES = 10;

/** Companies that hold every word of the query: an exact code or name first, then by reserve. */
function matching(companies, query) {
  const wanted = folded(query).trim();
  const words = wanted.split(/\s+/);
  const isExact = ({ company, name }) => [folded(company), folded(name)].includes(wanted);
  return companies
    .filter(({ company, name }) => words.every((word) => folded(`${name} ${company}`).includes(word)))
    .sort((a, b) => isExact(b) - isExact(a) || b.reserve - a.reserve);
}

function startSearch(companies, choose) {
  const input = document.getElementById("search");
  const list = document.getElementById("matches");
  let shown = [];
  let active = 0;

  const close = () => {
    list.hidden = true;
    input.setAttribute("aria-expanded", false);
    input.removeAttribute("aria-activedescendant");
  };
  const pick = (match) => {
    input.value = match.name;
    close();
    choose(match.company);
  };
  const option = (match, i) => {
    const attributes = { id: `match-${i}`, role: "option", "aria-selected": i === active };
    const item = element("li", attributes, match.name, element("small", {}, `${match.company} · ${money(match.reserve)}`));
    item.addEventListener("click", () => pick(match));
    return item;
  };
  const open = (place) => {
    const matches = matching(companies, input.value);
    shown = matches.slice(0, MOST_MATCHES);
    active = (place + shown.length) % shown.length;
    const more = matches.length - shown.length;
    const remark = more ? `${more} more; keep typing.` : !shown.length && "No company in this run matches.";
    list.replaceChildren(...shown.map(option));
    if (remark) list.append(element("li", { role: "option", "aria-disabled": true }, element("small", {}, remark)));
    list.hidden = false;
    input.setAttribute("aria-expanded", true);
    if (shown.length) input.setAttribute("aria-activedescendant", `match-${active}`);
    else input.removeAttribute("aria-activedescendant");
  };
  const keys = {
    ArrowDown: () => open(list.hidden ? 0 : active + 1),
    ArrowUp: () => open(list.hidden ? -1 : active - 1),
    Enter: () => !list.hidden && shown.length && pick(shown[active]),
    Escape: close,
  };

  // Without this a click would first take the focus from the input, which closes the list.
  list.addEventListener("mousedown", (event) => event.preventDefault());
  input.addEventListener("input", () => open(0));
  input.addEventListener("focus", () => input.select());
  input.addEventListener("blur", close);
  input.addEventListener("keydown", (event) => {
    if (!Object.hasOwn(keys, event.key)) return;
    event.preventDefault();
    keys[event.key]();
  });
}
