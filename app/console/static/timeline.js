// Draw the time series of app/console/timelines.py with Plotly, on the market's clock and not the browser's.
import { keepInAddress, refresh } from "./live.js";

const COLOURS = { ink: "#1d242c", blue: "#1f6fc8", pale: "#b9d2ee", green: "#2c8a57", red: "#c22a20", amber: "#d08a00", grey: "#7b8794" };
const MINUTE_MS = 60_000;
const DAY_MS = 86_400_000;
// The format of the time axis's labels, for ticks less than a day apart and then up to a month apart.
const TICK_FORMATS = [
  { dtickrange: [null, DAY_MS - 1], value: "%H:%M\n%e %b %Y" },
  { dtickrange: [DAY_MS, "M1"], value: "%e %b\n%Y" },
];
let plotlyLoading;

// A wall time is what the market's clock shows: a time without its UTC offset. Plotly is only ever given those.
// For arithmetic, `wallMs` counts one in milliseconds as if it were UTC, and `wallText` writes it back.
const wall = (iso) => iso.slice(0, 19);
const wallMs = (text) => Date.parse(`${text.replace(" ", "T")}${text.length > 10 ? "" : "T00:00"}Z`);
const wallText = (ms) => new Date(ms).toISOString().slice(0, 16);
// Plotly reads tags in text, and a user's words must stay text.
const escapeTags = (text) => text.replace(/[&<>]/g, (character) => `&#${character.charCodeAt(0)};`);

// Load Plotly once, and only on a page that has a chart.
function loadPlotly() {
  plotlyLoading ??= new Promise((resolve, reject) => {
    const script = document.createElement("script");
    script.src = "/static/plotly.min.js";
    script.onload = resolve;
    script.onerror = reject;
    document.head.append(script);
  });
  return plotlyLoading;
}

// Convert one of a Timeline's lines to a Plotly trace.
function trace(line) {
  const colour = COLOURS[line.colour];
  const isMarks = line.style === "dots" || line.style === "crosses";
  // A value with a gap on both sides has no line to it, so it gets a dot.
  const hasValue = (index) => (line.y[index] ?? null) !== null;
  const isAlone = (index) => hasValue(index) && !hasValue(index - 1) && !hasValue(index + 1);
  const sizes = line.y.map((_, index) => (isAlone(index) ? 4 : 0));
  const lineMode = sizes.includes(4) ? "lines+markers" : "lines";
  return {
    name: line.name,
    x: line.at.map(wall),
    y: line.y,
    customdata: line.at,
    yaxis: `y${line.panel + 1}`,
    mode: isMarks ? "markers" : lineMode,
    line: {
      color: colour,
      width: line.colour === "pale" ? 0.5 : 1.5,
      dash: line.style === "dashed" ? "dash" : "solid",
      shape: line.style === "step" ? "hvh" : "linear",
    },
    marker: {
      color: colour,
      line: { width: 0 },
      opacity: 1,
      size: isMarks ? 7 : sizes,
      symbol: line.style === "crosses" ? "x" : "circle",
    },
    unselected: { marker: { opacity: 1 } },
    showlegend: line.colour !== "pale",
    yhoverformat: ",.6~r",
    ...(line.style === "band" && { fill: "tonexty", fillcolor: `${colour}88` }),
  };
}

// Convert a Timeline's spans to shaded rectangles. Only the first of each name is in the legend.
function shading(spans) {
  return spans.map((span, index) => ({
    type: "rect",
    layer: "below",
    yref: "paper",
    x0: wall(span.start),
    x1: wall(span.end),
    y0: 0,
    y1: 1,
    fillcolor: `${COLOURS[span.colour]}33`,
    line: { width: 0.5, color: `${COLOURS[span.colour]}66` },
    name: escapeTags(span.name),
    legendgroup: span.name,
    showlegend: spans.findIndex((other) => other.name === span.name) === index,
  }));
}

// Return a trace with a marker above the middle of each span, which shows the span's note on hovering.
function notes(spans) {
  return {
    x: spans.map((span) => wallText((wallMs(wall(span.start)) + wallMs(wall(span.end))) / 2)),
    y: spans.map(() => 0.98),
    text: spans.map((span) => escapeTags([span.name, span.note.slice(0, 80)].filter(Boolean).join(": "))),
    yaxis: "y9",
    mode: "markers",
    marker: { symbol: "triangle-down", size: 7, color: spans.map((span) => COLOURS[span.colour]) },
    hovertemplate: "%{text}<extra></extra>",
    showlegend: false,
  };
}

// Return Plotly's layout for a chart. Its range is the server's, or else the one in the address.
function layout(chart, figure) {
  const asked = ["start", "end"].map((name) => new URLSearchParams(location.search).get(figure.dataset.key + name));
  const range = chart.range?.map(wall) ?? (asked.every(Boolean) ? asked : undefined);
  const domains = chart.panels.length === 1 ? [[0, 1]] : [[0.36, 1], [0, 0.3]];
  const axes = chart.panels.map((title, panel) => [
    panel === 0 ? "yaxis" : `yaxis${panel + 1}`,
    { title: { text: title }, domain: domains[panel], fixedrange: true, automargin: true, tickformat: ",~g" },
  ]);
  const isShort = figure.matches(".short");
  return {
    ...Object.fromEntries(axes),
    // A hidden axis from 0 to 1, on which the spans' markers stay at the top.
    yaxis9: { overlaying: "y", range: [0, 1], visible: false, fixedrange: true },
    xaxis: {
      type: "date",
      range,
      anchor: chart.panels.length > 1 ? "y2" : "y",
      title: { text: isShort ? "" : `Market time, ${chart.zone}` },
      hoverformat: "%Y-%m-%d %H:%M",
      tickformatstops: TICK_FORMATS,
      tickangle: 0,
      automargin: true,
    },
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

// Add the buttons that select a span, move and zoom.
function addTools(figure, plot) {
  const tools = Object.assign(document.createElement("div"), { className: "tools" });
  const button = (textContent, onclick) => {
    const element = Object.assign(document.createElement("button"), { type: "button", textContent, onclick });
    return tools.appendChild(element);
  };
  // Make a click handler that moves each end of the range by a share of the range's length.
  const move = (startBy, endBy) => () => {
    const [start, end] = plot.layout.xaxis.range.map(wallMs);
    showRange(figure, [start + startBy * (end - start), end + endBy * (end - start)]);
  };
  if (figure.dataset.selects) {
    const select = button("Select a span", () => {
      select.ariaPressed = select.ariaPressed !== "true";
      Plotly.relayout(plot, { dragmode: select.ariaPressed === "true" ? "select" : "zoom" });
    });
    select.ariaPressed = false;
  }
  if (!figure.matches(".short")) {
    button("Earlier", move(-0.5, -0.5));
    button("Later", move(0.5, 0.5));
    button("Zoom in", move(0.25, -0.25));
    button("Zoom out", move(-0.5, 0.5));
  }
  button("Reset", () => showRange(figure, null));
  figure.append(tools);
}

// Show a range of at least ten minutes, and keep it in the address. With null, show the one that the page opened with.
function showRange(figure, rangeMs) {
  let [start, end] = figure.openingRange;
  if (rangeMs) {
    start = wallText(rangeMs[0]);
    end = wallText(Math.max(rangeMs[1], rangeMs[0] + 10 * MINUTE_MS));
  }
  keepInAddress({ [`${figure.dataset.key}start`]: start, [`${figure.dataset.key}end`]: end });
  if (figure.matches("[data-asks-again]")) refresh();
  else draw(figure);
}

// Respond to zooming, to a click on a point, and to selecting a span, which fills in the claim form.
function listen(figure, plot) {
  plot.on("plotly_relayout", (change) => {
    if (change["xaxis.range[0]"] || change["xaxis.range[1]"]) showRange(figure, plot.layout.xaxis.range.map(wallMs));
  });
  plot.on("plotly_doubleclick", () => showRange(figure, null));
  plot.on("plotly_click", ({ points }) => {
    const at = points.find((point) => point.customdata)?.customdata;
    if (figure.dataset.pointsTo && at) location.assign(`${figure.dataset.pointsTo}&at=${encodeURIComponent(at)}`);
  });
  plot.on("plotly_selected", (selection) => {
    const chosen = selection?.range?.x;
    if (!chosen) return;
    const stepMs = figure.dataset.selects * MINUTE_MS;
    const boundsMs = chosen.map(wallMs).map((ms) => Math.round(ms / stepMs) * stepMs);
    const startMs = Math.min(...boundsMs);
    const { start, end } = document.querySelector("#claim").elements;
    start.value = wallText(startMs);
    end.value = wallText(Math.max(...boundsMs, startMs + stepMs));
  });
}

// Draw a figure, or draw it again, from the JSON inside it.
async function draw(figure) {
  await loadPlotly();
  const chart = JSON.parse(figure.querySelector("script").textContent);
  let plot = figure.querySelector(".plot");
  const isNew = !plot;
  if (isNew) {
    plot = Object.assign(document.createElement("div"), { className: "plot" });
    addTools(figure, plot);
    figure.append(plot);
    figure.openingRange = chart.range ? ["start", "end"].map((name) => new URLSearchParams(location.search).get(name)) : [];
  }
  const traces = [...chart.lines.map(trace), ...(chart.spans.length ? [notes(chart.spans)] : [])];
  await Plotly.react(plot, traces, layout(chart, figure), { displayModeBar: false, responsive: true, doubleClick: false, showTips: false });
  if (isNew) listen(figure, plot);
  figure.dataset.drawn = chart.range?.join(" ") ?? "all";
}

// Draw every chart on the page.
export function drawAll() {
  document.querySelectorAll(".timeline").forEach(draw);
}
