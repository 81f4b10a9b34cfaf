// Bring the parts of a page that are marked data-live up to date, by asking for the page again.
const ANSWER_SECONDS = 30;
const FOCUSABLE = "a, button, input, select, textarea, [tabindex]";
const banner = document.querySelector("#lost");
let updatedAt = new Date();
let pending;

// Write a time as the pages do, on the market's clock and not the browser's. Swedish dates are in ISO order.
function marketTime(moment) {
  const timeZone = document.body.dataset.timezone;
  return `${moment.toLocaleString("sv-SE", { timeZone, dateStyle: "short", timeStyle: "short" })}, ${timeZone} time`;
}

function showLost(why) {
  banner.hidden = !why;
  document.body.classList.toggle("is-lost", Boolean(why));
  if (why) banner.textContent = `${why} What you see is from ${marketTime(updatedAt)}.`;
}

function replace(part, fresh) {
  const focused = document.activeElement;
  const twins = (root) =>
    [...root.querySelectorAll(FOCUSABLE)].filter(
      (each) => !each.closest(".timeline") && nameOf(each) === nameOf(focused),
    );
  const position = part.contains(focused) ? twins(part).indexOf(focused) : -1;
  const scrolled = [...part.querySelectorAll(".scroll")].map((each) => each.scrollLeft);
  // A chart keeps its element, and is drawn again from the new data.
  for (const figure of fresh.querySelectorAll(".timeline")) {
    const drawn = document.getElementById(figure.id);
    if (!drawn) continue;
    drawn.querySelector("script").replaceWith(figure.querySelector("script"));
    figure.replaceWith(drawn);
  }
  part.replaceWith(fresh);
  fresh.querySelectorAll(".scroll").forEach((each, k) => (each.scrollLeft = scrolled[k] ?? 0));
  (focused.isConnected ? focused : twins(fresh)[position])?.focus({ preventScroll: true });
}

function nameOf(element) {
  return `${element.tagName} ${element.getAttribute("href") ?? element.name} ${element.getAttribute("aria-label")}`;
}

export async function refresh() {
  pending?.abort();
  const own = (pending = new AbortController());
  try {
    const signal = AbortSignal.any([own.signal, AbortSignal.timeout(1000 * ANSWER_SECONDS)]);
    const response = await fetch(location.href, { signal, headers: { "X-Refresh": "yes" } });
    const page = new DOMParser().parseFromString(await response.text(), "text/html");
    if (response.status === 401) return showLost("You have been signed out. Reload to sign in.");
    const refusal = response.status < 500 && page.querySelector(".refusal")?.textContent;
    if (!response.ok) return showLost(refusal || "The service is not answering. Still trying.");
    for (const part of document.querySelectorAll("[data-live]")) {
      const fresh = page.getElementById(part.id);
      if (fresh) replace(part, document.adoptNode(fresh));
    }
    updatedAt = new Date();
    showLost(null);
    document.dispatchEvent(new Event("refreshed"));
    const next = document.querySelector("[data-continue]");
    if (next) location.replace(next.href);
  } catch {
    if (!own.signal.aborted) showLost("The service is not answering. Still trying.");
  }
}

export function keepInAddress(values) {
  const address = new URL(location.href);
  for (const [name, value] of Object.entries(values)) {
    if (value) address.searchParams.set(name, value);
    else address.searchParams.delete(name);
  }
  history.replaceState(null, "", address);
}

for (const form of document.querySelectorAll("form[data-instant]")) {
  let timer;
  form.addEventListener("input", () => {
    clearTimeout(timer);
    keepInAddress({ ...Object.fromEntries(new FormData(form)), cursor: null });
    timer = setTimeout(refresh, 200);
  });
}

async function keepCurrent() {
  for (let part; (part = document.querySelector("[data-refresh-seconds]")); ) {
    await new Promise((resolve) => setTimeout(resolve, 1000 * part.dataset.refreshSeconds));
    await refresh();
  }
}
// A form's answer may be at an address that cannot be asked for again.
if (!document.body.dataset.posted) keepCurrent();
