// Posts what a control's data-post holds, and draws the page that comes back in this one's place.
const byId = (id) => document.getElementById(id);
const CONTROLS = "button, input";
const MOVES = { ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] };

// What has been typed and not yet saved, by control. It outlasts a refusal, a redraw and a reload.
const STORE = `worksheet ${location.pathname} ${document.title}`;
const typed = JSON.parse(sessionStorage.getItem(STORE) ?? "{}");
const stops = {}; // each grid's one stop for Tab
const sent = {}; // the text that each box last sent
let queue = Promise.resolve();
let waiting = 0;
let drawing = false;
let pressed = Promise.resolve();

function keep(id, text) {
  if (text === undefined) delete typed[id];
  else typed[id] = text;
  sessionStorage.setItem(STORE, JSON.stringify(typed));
}

function dress() {
  for (const [id, text] of Object.entries(typed)) {
    if (!byId(id)) continue;
    byId(id).value = text;
    byId(id).classList.toggle("unsaved", "post" in byId(id).dataset);
  }
  for (const grid of document.querySelectorAll(".grid")) {
    const controls = [...grid.querySelectorAll(CONTROLS)];
    const stop = byId(stops[grid.id]) ?? controls[0];
    for (const control of controls) control.tabIndex = control === stop ? 0 : -1;
  }
  const { keys, hint } = byId("new-kind").selectedOptions[0].dataset;
  byId("new-hint").textContent = hint;
  for (const field of document.querySelectorAll("[data-key]")) {
    field.hidden = field.lastChild.disabled = !keys.includes(field.dataset.key);
  }
}

function draw(page) {
  const { id, selectionStart, selectionEnd } = document.activeElement;
  const places = [...document.querySelectorAll("aside, .scroll")].map((e) => [e.id, e.scrollLeft, e.scrollTop]);
  const [top, open] = [scrollY, byId("books")?.open];
  drawing = true;
  byId("sheet").replaceWith(page.getElementById("sheet"));
  if (byId("books")) byId("books").open = open;
  dress();
  for (const [name, ...place] of places) byId(name)?.scrollTo(...place);
  scrollTo(scrollX, top);
  if (id) (byId(id) ?? byId("made")).focus({ preventScroll: true });
  if (selectionStart != null) byId(id)?.setSelectionRange(selectionStart, selectionEnd);
  drawing = false;
}

function refuse(id, text) {
  byId("refused")?.remove();
  const note = Object.assign(document.createElement("p"), { id: "refused", className: "refusal", role: "alert" });
  note.textContent = text;
  const control = byId(id) ?? byId("made");
  const row = control.closest("tr");
  if (row) row.parentNode.insertRow(row.sectionRowIndex + 1).appendChild(Object.assign(document.createElement("td"), { colSpan: row.cells.length })).append(note);
  else (control.closest("form, .actions") ?? control).after(note);
  control.setAttribute("aria-describedby", "refused");
  note.scrollIntoView({ block: "nearest" });
}

async function fetched(options) {
  const answer = await fetch(location.pathname + location.search, options);
  return new DOMParser().parseFromString(await answer.text(), "text/html");
}

// Changes take turns, and each reads its control from the page that the last one drew.
function post(id, fieldsOf, saved = () => {}) {
  waiting += 1;
  document.body.classList.add("busy");
  queue = queue.then(async () => {
    try {
      const fields = byId(id) && fieldsOf(byId(id));
      if (!fields) return;
      const body = new FormData(byId("state"));
      for (const [name, value] of Object.entries(fields)) body.set(name, value ?? "");
      let page = await fetched({ method: "POST", body });
      const refusal = !page.getElementById("sheet") && (page.querySelector(".refusal") ?? page.body).textContent;
      if (refusal === false) saved();
      else page = await fetched(); // another tab may have changed it
      await pressed; // a redraw would swallow a click that is under way
      if (page.getElementById("sheet")) draw(page);
      if (refusal === false) byId("said").textContent = `Saved. The estimate is ${byId("now-estimate")?.textContent ?? "unknown"}.`;
      else refuse(id, refusal);
    } catch {
      refuse(id, "The service did not answer, so this may not be saved. Try again.");
    } finally {
      document.body.classList.toggle("busy", --waiting > 0);
    }
  });
}

function save({ id, value, defaultValue }) {
  if (value === defaultValue && !waiting) {
    byId(id).classList.remove("unsaved");
    return keep(id);
  }
  sent[id] = value;
  const fieldsOf = ({ dataset, defaultValue }) => {
    if (value === defaultValue) return saved();
    const fields = JSON.parse(dataset.post);
    if (!value.trim() && fields.action === "add") fields.action = "remove";
    return { ...fields, [dataset.field]: (dataset.prefix ?? "") + value };
  };
  const saved = () => void (typed[id] === value && keep(id));
  post(id, fieldsOf, saved);
}

function press({ id }) {
  post(id, ({ dataset, ariaDisabled }) => ariaDisabled !== "true" && dataset.post && JSON.parse(dataset.post));
}

function move(control, [down, across]) {
  const { rows } = control.closest("table");
  let [row, column] = [control.closest("tr").rowIndex, control.closest("td, th").cellIndex];
  while (rows[(row += down)] && (column += across) >= 0 && column < rows[0].cells.length) {
    const next = rows[row].cells[column]?.querySelector(CONTROLS);
    if (next) return next.focus(), next.select?.();
  }
}

const on = (type, listener) => document.addEventListener(type, listener);
on("pointerdown", () => {
  pressed = new Promise((done) => {
    for (const type of ["pointerup", "pointercancel"]) addEventListener(type, () => setTimeout(done), { once: true });
    setTimeout(done, 1000); // an open list reports no release
  });
});
on("click", async (event) => {
  const button = event.target.closest("button[type=button]");
  const link = event.target.closest("a:not([href^='#'])");
  if (link && waiting && !event.ctrlKey && !event.metaKey) {
    event.preventDefault();
    await queue;
    if (!byId("refused")) location.assign(link.href);
  }
  if (!button || event.detail > 1) return; // the second of a double click would undo the first
  if (button.dataset.says) refuse(button.id, button.dataset.says);
  else press(button);
});
on("input", ({ target }) => {
  if (target.type === "file") return post(target.id, () => target.files[0] && { files: target.files[0] });
  keep(target.id, target.value);
  delete sent[target.id];
  if (target.id === "new-kind") dress();
});
on("focusin", ({ target }) => {
  const grid = target.closest(".grid");
  if (!grid) return;
  grid.querySelector("[tabindex='0']")?.setAttribute("tabindex", -1);
  [stops[grid.id], target.tabIndex] = [target.id, 0];
});
on("focusout", ({ target }) => {
  if (drawing || !document.hasFocus()) return; // a look at another window is not the end of typing
  if (target.dataset?.field && target.id in typed && sent[target.id] !== target.value) save(target);
});
on("keydown", (event) => {
  const { target, key } = event;
  const isTyping = target.id in typed;
  if (key === "Enter" && target.dataset.field) save(target);
  else if (key === "Escape" && target.dataset.field) (target.value = target.defaultValue), save(target);
  else if (key === "z" && (event.ctrlKey || event.metaKey) && !isTyping) press(byId("undo"));
  else if (key in MOVES && !event.altKey && target.closest(".grid") && !(isTyping && MOVES[key][1])) move(target, MOVES[key]);
  else return;
  event.preventDefault();
});
on("submit", (event) => {
  event.preventDefault();
  if (waiting && sent.add === JSON.stringify([...new FormData(event.target)])) return; // a double click
  sent.add = JSON.stringify([...new FormData(event.target)]);
  const fields = { ...Object.fromEntries(JSON.parse(sent.add)), action: "add" };
  post("add", () => fields, () => ["new-value", "new-reason"].forEach((id) => keep(id)));
});
addEventListener("pageshow", ({ persisted }) => persisted && location.reload());
dress();
