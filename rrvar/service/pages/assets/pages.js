// Comforts only: every page works without this.
"use strict";

const POLL_MILLISECONDS = 1500;

// Follows a run without reloading, which would take the keyboard's focus away.
async function follow() {
  const live = document.querySelector("#live[data-running]");
  if (!live) return;
  try {
    const answer = await fetch(location.pathname);
    const page = new DOMParser().parseFromString(await answer.text(), "text/html");
    const now = page.querySelector("#live[data-running]");
    if (answer.ok && !now) return location.replace(answer.url);
    if (now && now.innerHTML !== live.innerHTML) live.replaceChildren(...now.childNodes);
  } catch {
    // The service may be restarting.
  }
  setTimeout(follow, POLL_MILLISECONDS);
}

function fits(input) {
  const size = [...input.files].reduce((sum, file) => sum + file.size, 0);
  const over = size > Number(input.dataset.room);
  input.setCustomValidity(over ? "These files are over the size limit." : "");
  return input.reportValidity();
}

// On the whole page, or a near miss would open the file in its place.
function acceptDrops() {
  const zone = () => document.querySelector(".drop");
  document.addEventListener("change", ({ target }) => target.files && fits(target));
  document.addEventListener("dragover", (event) => {
    event.preventDefault();
    zone().classList.add("over");
  });
  document.addEventListener("dragleave", () => zone().classList.remove("over"));
  document.addEventListener("drop", (event) => {
    zone().classList.remove("over");
    if (!event.dataTransfer.files.length) return;
    event.preventDefault();
    const input = zone().querySelector("input");
    input.files = event.dataTransfer.files;
    if (fits(input)) input.form.requestSubmit();
  });
}

setTimeout(follow, POLL_MILLISECONDS);
if (document.querySelector(".drop")) acceptDrops();
document.addEventListener("submit", () => document.body.classList.add("busy"));
addEventListener("pageshow", () => document.body.classList.remove("busy"));
