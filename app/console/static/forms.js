// What scripts add to forms: stale previews, going back, ticking all boxes, and uploads that keep their file.

// A preview no longer shows what would be saved once the form has changed.
for (const form of document.querySelectorAll("form[data-previewed]")) {
  form.addEventListener("input", () => {
    for (const button of form.querySelectorAll("[data-needs-preview]")) button.disabled = true;
  });
}

// Going back keeps what was typed, which opening the page afresh would not.
document.querySelector("[data-goes-back]")?.addEventListener("click", (event) => {
  event.preventDefault();
  history.back();
});

// A checkbox with data-ticks ticks or clears every checkbox of that name.
for (const all of document.querySelectorAll("[data-ticks]")) {
  all.addEventListener("change", () => {
    for (const box of all.form.querySelectorAll(`[name=${all.dataset.ticks}]`)) box.checked = all.checked;
  });
}

// Post a form's data to this page's address. Unlike fetch, this reports the share that has been sent.
function send(body, onProgress) {
  return new Promise((resolve, reject) => {
    const request = new XMLHttpRequest();
    request.open("POST", location.pathname);
    request.responseType = "document";
    request.upload.onprogress = (event) => onProgress(event.loaded / event.total);
    request.onload = () => resolve(request);
    request.onerror = reject;
    request.send(body);
  });
}

// Mark this form's faulty fields as the server's answer marks them. The form itself stays, since it holds the file.
function copyFaults(form, answer) {
  for (const field of form.querySelectorAll(".field:not(#outcome *)")) {
    const control = field.querySelector("[name]");
    const answered = answer.querySelector(`form[data-upload] [name="${control.name}"]`);
    for (const message of field.querySelectorAll(".fault")) message.remove();
    field.append(...(answered?.closest(".field").querySelectorAll(".fault") ?? []));
    for (const attribute of ["aria-invalid", "aria-describedby"]) {
      const value = answered?.getAttribute(attribute);
      if (value) control.setAttribute(attribute, value);
      else control.removeAttribute(attribute);
    }
  }
  // After a new sign-in, the form needs the new session's token.
  form.elements.csrf.value = answer.querySelector("[name=csrf]")?.value ?? form.elements.csrf.value;
}

// Send an upload without leaving the page, so that the browser still has the file when it is confirmed.
for (const form of document.querySelectorAll("form[data-upload]")) {
  const outcome = form.querySelector("#outcome");
  const check = form.querySelector("button[value=check]");
  let latestBody;
  form.querySelector("input[type=file]").addEventListener("change", () => form.requestSubmit(check));
  form.addEventListener("keydown", (event) => {
    // Enter would press the form's first button, which checks the file and adds nothing.
    if (event.key !== "Enter" || !event.target.matches("#outcome input")) return;
    event.preventDefault();
    outcome.querySelector("button").click();
  });
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (event.submitter?.matches("[data-registers]")) form.elements.unknown.value = "register";
    const body = new FormData(form, event.submitter);
    latestBody = body;
    // The form stays on the page, so its next request needs an idempotency key of its own.
    form.elements.form_key.value = crypto.getRandomValues(new Uint32Array(4)).join("-");
    const label = document.createElement("p");
    const bar = document.createElement("progress");
    label.textContent = "Sending the file…";
    outcome.replaceChildren(label, bar);
    try {
      const { response: page, responseURL } = await send(body, (share) => {
        bar.value = share;
        if (share < 1) return;
        bar.removeAttribute("value");
        label.textContent = "Reading the file…";
      });
      if (body !== latestBody) return;
      if (page.querySelector("#job")) return location.assign(responseURL);
      copyFaults(form, page);
      const answer = page.querySelector("#outcome")?.childNodes ?? page.querySelectorAll(".refusal");
      outcome.replaceChildren(...answer);
      const history = page.querySelector("#history");
      if (history) document.querySelector("#history").replaceWith(history);
      if (page.querySelector("form[data-upload] > details[open]")) form.querySelector("details").open = true;
      outcome.querySelector("input:not([type=hidden]), button")?.focus();
    } catch {
      if (body === latestBody) outcome.textContent = "The file could not be sent. If it has changed on disk, choose it again.";
    }
  });
}
