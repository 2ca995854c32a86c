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

function acceptDrops(input) {
  const zone = input.closest(".drop");
  const check = () => {
    const size = [...input.files].reduce((sum, file) => sum + file.size, 0);
    const over = size > Number(input.dataset.room);
    input.setCustomValidity(over ? "These files are over the size limit." : "");
    return input.reportValidity();
  };
  input.addEventListener("change", check);
  // On the whole page, or a near miss would open the file in its place.
  document.addEventListener("dragover", (event) => {
    event.preventDefault();
    zone.classList.add("over");
  });
  document.addEventListener("dragleave", () => zone.classList.remove("over"));
  document.addEventListener("drop", (event) => {
    zone.classList.remove("over");
    if (!event.dataTransfer.files.length) return;
    event.preventDefault();
    input.files = event.dataTransfer.files;
    if (check()) input.form.requestSubmit();
  });
}

function markStale(figure) {
  document.querySelector("#answers").addEventListener("input", (event) => {
    if ("noEffect" in event.target.dataset || event.target.id === "book") return;
    figure.classList.add("is-stale");
    figure.querySelector(".stale").hidden = false;
  });
}

setTimeout(follow, POLL_MILLISECONDS);
document.querySelectorAll("input[type=file]").forEach(acceptDrops);
document.querySelectorAll("#first-figure").forEach(markStale);
document.addEventListener("submit", () => document.body.classList.add("busy"));
addEventListener("pageshow", () => document.body.classList.remove("busy"));
