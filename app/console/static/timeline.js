// Draw the time series of app/console/timelines.py with Plotly, on the market's clock and not the browser's.
import { keepInAddress, refresh } from "./live.js";

const COLOURS = { ink: "#1d242c", blue: "#1f6fc8", pale: "#b9d2ee", green: "#2c8a57", red: "#c22a20", amber: "#d08a00", grey: "#7b8794" };
const MINUTE_MS = 60_000;
const TICKS = [
  [null, 86_399_999, "%H:%M\n%e %b %Y"],
  [86_400_000, "M1", "%e %b\n%Y"],
].map(([from, to, value]) => ({ dtickrange: [from, to], value }));
let library;

const wall = (iso) => iso.slice(0, 19);
const wallMs = (text) => Date.parse(`${text.replace(" ", "T")}${text.length > 10 ? "" : "T00:00"}Z`);
const wallText = (ms) => new Date(ms).toISOString().slice(0, 16);
// Plotly reads tags in text, and a user's words must stay text.
const plain = (text) => text.replace(/[&<>]/g, (letter) => `&#${letter.charCodeAt(0)};`);

function loaded() {
  library ??= new Promise((resolve, reject) => {
    document.head.append(Object.assign(document.createElement("script"), { src: "/static/plotly.min.js", onload: resolve, onerror: reject }));
  });
  return library;
}

function trace(line) {
  const colour = COLOURS[line.colour];
  const isMarks = line.style === "dots" || line.style === "crosses";
  const isAlone = (k) => line.y[k] !== null && (line.y[k - 1] ?? null) === null && (line.y[k + 1] ?? null) === null;
  const sizes = line.y.map((_, k) => (isAlone(k) ? 4 : 0));
  return {
    name: line.name,
    x: line.at.map(wall),
    y: line.y,
    customdata: line.at,
    yaxis: `y${line.panel + 1}`,
    mode: isMarks ? "markers" : sizes.includes(4) ? "lines+markers" : "lines",
    line: { color: colour, width: line.colour === "pale" ? 0.5 : 1.5, dash: line.style === "dashed" ? "dash" : "solid", shape: line.style === "step" ? "hvh" : "linear" },
    marker: { color: colour, line: { width: 0 }, opacity: 1, size: isMarks ? 7 : sizes, symbol: line.style === "crosses" ? "x" : "circle" },
    unselected: { marker: { opacity: 1 } },
    showlegend: line.colour !== "pale",
    yhoverformat: ",.6~r",
    ...(line.style === "band" && { fill: "tonexty", fillcolor: `${colour}88` }),
  };
}

function shading(spans) {
  const named = new Set();
  return spans.map((span) => ({
    type: "rect",
    layer: "below",
    yref: "paper",
    x0: wall(span.start),
    x1: wall(span.end),
    y0: 0,
    y1: 1,
    fillcolor: `${COLOURS[span.colour]}33`,
    line: { width: 0.5, color: `${COLOURS[span.colour]}66` },
    name: plain(span.name),
    legendgroup: span.name,
    showlegend: !named.has(span.name) && Boolean(named.add(span.name)),
  }));
}

// What holds over a span shows on hovering at its middle.
function notes(spans) {
  return {
    x: spans.map((span) => wallText((wallMs(wall(span.start)) + wallMs(wall(span.end))) / 2)),
    y: spans.map(() => 0.98),
    text: spans.map((span) => plain([span.name, span.note.slice(0, 80)].filter(Boolean).join(": "))),
    yaxis: "y9",
    mode: "markers",
    marker: { symbol: "triangle-down", size: 7, color: spans.map((span) => COLOURS[span.colour]) },
    hovertemplate: "%{text}<extra></extra>",
    showlegend: false,
  };
}

function layout(chart, figure) {
  const asked = ["start", "end"].map((name) => new URLSearchParams(location.search).get(figure.dataset.key + name));
  const range = chart.range?.map(wall) ?? (asked.every(Boolean) ? asked : undefined);
  const domains = chart.panels.length === 1 ? [[0, 1]] : [[0.36, 1], [0, 0.3]];
  const axes = chart.panels.map((title, k) => [`yaxis${k ? k + 1 : ""}`, { title: { text: title }, domain: domains[k], fixedrange: true, automargin: true, tickformat: ",~g" }]);
  const isShort = figure.matches(".short");
  return {
    ...Object.fromEntries(axes),
    yaxis9: { overlaying: "y", range: [0, 1], visible: false, fixedrange: true },
    xaxis: { type: "date", range, anchor: `y${chart.panels.length > 1 ? 2 : ""}`, title: { text: isShort ? "" : `Market time, ${chart.zone}` }, hoverformat: "%Y-%m-%d %H:%M", tickformatstops: TICKS, tickangle: 0, automargin: true },
    shapes: shading(chart.spans),
    hovermode: "x unified",
    hoversubplots: "axis",
    dragmode: figure.querySelector("[aria-pressed=true]") ? "select" : "zoom",
    selectdirection: "h",
    showlegend: true,
    legend: { orientation: "h", x: 0, y: 1.01, yanchor: "bottom" },
    margin: { l: 10, r: 10, t: 10, b: 10 },
    font: { family: "system-ui, sans-serif", size: 12, color: COLOURS.ink },
  };
}

function addTools(figure, plot) {
  const tools = Object.assign(document.createElement("div"), { className: "tools" });
  const button = (textContent, onclick) => tools.appendChild(Object.assign(document.createElement("button"), { type: "button", textContent, onclick }));
  const move = (startBy, endBy) => () => {
    const [start, end] = plot.layout.xaxis.range.map(wallMs);
    show(figure, plot, [start + startBy * (end - start), end + endBy * (end - start)]);
  };
  if (figure.dataset.selects) {
    const select = button("Select a span", () => {
      select.ariaPressed = select.ariaPressed !== "true";
      Plotly.relayout(plot, { dragmode: select.ariaPressed === "true" ? "select" : "zoom" });
    });
    select.ariaPressed = false;
  }
  if (!figure.matches(".short")) {
    for (const [label, startBy, endBy] of [["Earlier", -0.5, -0.5], ["Later", 0.5, 0.5], ["Zoom in", 0.25, -0.25], ["Zoom out", -0.5, 0.5]]) {
      button(label, move(startBy, endBy));
    }
  }
  button("Reset", () => show(figure, plot, null));
  figure.append(tools);
}

// Without a range, it goes back to the one that the page was opened with.
function show(figure, plot, rangeMs) {
  const [start, end] = rangeMs ? [wallText(rangeMs[0]), wallText(Math.max(rangeMs[1], rangeMs[0] + 10 * MINUTE_MS))] : figure.opened;
  keepInAddress({ [`${figure.dataset.key}start`]: start, [`${figure.dataset.key}end`]: end });
  if (figure.matches("[data-asks-again]")) refresh();
  else draw(figure);
}

function listen(figure, plot) {
  plot.on("plotly_relayout", (change) => {
    if (change["xaxis.range[0]"] || change["xaxis.range[1]"]) show(figure, plot, plot.layout.xaxis.range.map(wallMs));
  });
  plot.on("plotly_doubleclick", () => show(figure, plot, null));
  plot.on("plotly_click", ({ points }) => {
    const at = points.find((point) => point.customdata)?.customdata;
    if (figure.dataset.pointsTo && at) location.assign(`${figure.dataset.pointsTo}&at=${encodeURIComponent(at)}`);
  });
  plot.on("plotly_selected", (selection) => {
    const chosen = selection?.range?.x;
    if (!chosen) return;
    const [step, { start, end }] = [figure.dataset.selects * MINUTE_MS, document.querySelector("#claim").elements];
    const [first, last] = chosen.map(wallMs).sort((a, b) => a - b).map((ms) => Math.round(ms / step) * step);
    start.value = wallText(first);
    end.value = wallText(Math.max(last, first + step));
  });
}

async function draw(figure) {
  await loaded();
  const chart = JSON.parse(figure.querySelector("script").textContent);
  let plot = figure.querySelector(".plot");
  const isNew = !plot;
  if (isNew) {
    plot = Object.assign(document.createElement("div"), { className: "plot" });
    addTools(figure, plot);
    figure.append(plot);
    figure.opened = chart.range ? ["start", "end"].map((name) => new URLSearchParams(location.search).get(name)) : [];
  }
  const traces = [...chart.lines.map(trace), ...(chart.spans.length ? [notes(chart.spans)] : [])];
  await Plotly.react(plot, traces, layout(chart, figure), { displayModeBar: false, responsive: true, doubleClick: false, showTips: false });
  if (isNew) listen(figure, plot);
  figure.dataset.drawn = chart.range?.join(" ") ?? "all";
}

export function drawAll() {
  document.querySelectorAll(".timeline").forEach(draw);
}
