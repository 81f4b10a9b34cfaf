// Conveniences only: every page works without this file.

// A preview no longer shows what would be saved once the form has changed.
for (const form of document.querySelectorAll("form[data-previewed]")) {
  form.addEventListener("input", () => {
    for (const button of form.querySelectorAll("[data-needs-preview]")) button.disabled = true;
  });
}

// Send an upload without leaving the page, so that the browser still has the file when it is confirmed.
for (const form of document.querySelectorAll("form[data-upload]")) {
  const outcome = form.querySelector("#outcome");
  const check = form.querySelector("button[value=check]");
  form.querySelector("input[type=file]").addEventListener("change", () => form.requestSubmit(check));
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    const body = new FormData(form, event.submitter);
    outcome.textContent = "Reading the file…";
    try {
      const response = await fetch(location.pathname, { method: "POST", body });
      const page = new DOMParser().parseFromString(await response.text(), "text/html");
      const answer = page.querySelector("#outcome") ?? page.querySelector("main");
      outcome.replaceChildren(...answer.childNodes);
      const history = page.querySelector("#history");
      if (history) document.querySelector("#history").replaceWith(history);
      if (outcome.querySelector("[role=alert]")) form.querySelector("details").open = true;
      outcome.querySelector("button")?.focus();
    } catch {
      outcome.textContent = "The file could not be sent. If it has changed on disk, choose it again.";
    }
  });
}

// Keep a wall display current, but never under someone who is using the keyboard.
const live = document.querySelector("[data-refresh-seconds]");
if (live) {
  setInterval(() => {
    if (!document.hidden && document.activeElement === document.body) location.reload();
  }, live.dataset.refreshSeconds * 1000);
}
