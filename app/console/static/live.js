// Bring the parts of a page that are marked data-live up to date, by asking for the page again.
// A page refreshes by itself while any part of it has data-refresh-seconds.
const ANSWER_SECONDS = 30;
const SEARCH_DELAY_MS = 200;
const FOCUSABLE = "a, button, input, select, textarea, [tabindex]";
const NOT_ANSWERING = "The service is not answering. Still trying.";
const banner = document.querySelector("#lost");
let updatedAt = new Date();
let latestRequest;

// Write a time as the pages do, on the market's clock and not the browser's. Swedish dates are in ISO order.
function marketTime(moment) {
  const timeZone = document.body.dataset.timezone;
  return `${moment.toLocaleString("sv-SE", { timeZone, dateStyle: "short", timeStyle: "short" })}, ${timeZone} time`;
}

// Say why the page is out of date, and grey out its live parts. With null, take that back.
function showOutOfDate(why) {
  banner.hidden = !why;
  document.body.classList.toggle("is-lost", Boolean(why));
  if (why) banner.textContent = `${why} What you see is from ${marketTime(updatedAt)}.`;
}

// Describe a link or a control, so that its counterpart can be found in a new copy of the page.
function identityOf(element) {
  return `${element.tagName} ${element.getAttribute("href") ?? element.name} ${element.getAttribute("aria-label")}`;
}

// Put a new copy of a live part in place of the old, keeping the focus, the tables' scrolling and the charts.
function replacePart(part, newPart) {
  const focused = document.activeElement;
  const isLikeFocused = (element) => !element.closest(".timeline") && identityOf(element) === identityOf(focused);
  const elementsLikeFocused = (root) => [...root.querySelectorAll(FOCUSABLE)].filter(isLikeFocused);
  const focusIndex = part.contains(focused) ? elementsLikeFocused(part).indexOf(focused) : -1;
  const scrollOffsets = [...part.querySelectorAll(".scroll")].map((table) => table.scrollLeft);

  // A chart keeps its element, and is drawn again from the new data.
  for (const newFigure of newPart.querySelectorAll(".timeline")) {
    const figure = document.getElementById(newFigure.id);
    if (!figure) continue;
    figure.querySelector("script").replaceWith(newFigure.querySelector("script"));
    newFigure.replaceWith(figure);
  }
  part.replaceWith(newPart);

  newPart.querySelectorAll(".scroll").forEach((table, index) => {
    table.scrollLeft = scrollOffsets[index] ?? 0;
  });
  const toFocus = focused.isConnected ? focused : elementsLikeFocused(newPart)[focusIndex];
  toFocus?.focus({ preventScroll: true });
}

// Fetch the page at the present address and replace its live parts. Any earlier refresh is abandoned.
export async function refresh() {
  latestRequest?.abort();
  const request = new AbortController();
  latestRequest = request;
  try {
    const signal = AbortSignal.any([request.signal, AbortSignal.timeout(1000 * ANSWER_SECONDS)]);
    const response = await fetch(location.href, { signal, headers: { "X-Refresh": "yes" } });
    const page = new DOMParser().parseFromString(await response.text(), "text/html");
    if (response.status === 401) return showOutOfDate("You have been signed out. Reload to sign in.");
    const refusal = response.status < 500 && page.querySelector(".refusal")?.textContent;
    if (!response.ok) return showOutOfDate(refusal || NOT_ANSWERING);

    for (const part of document.querySelectorAll("[data-live]")) {
      const newPart = page.getElementById(part.id);
      if (newPart) replacePart(part, document.adoptNode(newPart));
    }
    updatedAt = new Date();
    showOutOfDate(null);
    document.dispatchEvent(new Event("refreshed"));
    const resultOfJob = document.querySelector("[data-continue]");
    if (resultOfJob) location.replace(resultOfJob.href);
  } catch {
    if (!request.signal.aborted) showOutOfDate(NOT_ANSWERING);
  }
}

// Set parameters of the page's address without loading it, so that a reload shows the same. A blank value removes one.
export function keepInAddress(values) {
  const address = new URL(location.href);
  for (const [name, value] of Object.entries(values)) {
    if (value) address.searchParams.set(name, value);
    else address.searchParams.delete(name);
  }
  history.replaceState(null, "", address);
}

// A form marked data-instant searches as it is typed in, from the first page of results.
for (const form of document.querySelectorAll("form[data-instant]")) {
  let timer;
  form.addEventListener("input", () => {
    clearTimeout(timer);
    keepInAddress({ ...Object.fromEntries(new FormData(form)), cursor: null });
    timer = setTimeout(refresh, SEARCH_DELAY_MS);
  });
}

async function refreshRepeatedly() {
  while (true) {
    const part = document.querySelector("[data-refresh-seconds]");
    if (!part) return;
    await new Promise((resolve) => setTimeout(resolve, 1000 * part.dataset.refreshSeconds));
    await refresh();
  }
}

// The answer to a form, or to a refused request, may be at an address that cannot be asked for again.
if (!document.body.dataset.posted) refreshRepeatedly();
