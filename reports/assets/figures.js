// Drawing figures, switching their strategies, and saving them.

const AXIS = {
  automargin: true, showline: true, linecolor: "#6b7280", gridcolor: "#eceef1", zeroline: false,
  ticks: "outside", ticklen: 3, tickcolor: "#6b7280", title: { standoff: 8 },
};
const TEMPLATE = {
  layout: {
    font: { family: "Helvetica, Arial, sans-serif", size: 12, color: "#1a1d21" },
    title: { font: { size: 13 }, x: 0, xref: "paper", y: 1, yanchor: "top", pad: { t: 7 } },
    margin: { l: 10, r: 12, t: 28, b: 10 }, showlegend: false, hovermode: "closest", hoverlabel: { namelength: -1 },
    xaxis: AXIS, yaxis: AXIS,
  },
};
const CONFIG = { displayModeBar: false, showTips: false };

const embedded = (element) => JSON.parse(element.querySelector(":scope > script").textContent);
const literal = (text) => text.replace(/[&<>%]/g, (letter) => `&#${letter.charCodeAt(0)};`);

// Plotly's own minor labels on a log axis, a bare 2 and 5, are easily misread.
function logTicks(values, room) {
  const logs = values.filter((value) => value > 0).map(Math.log10);
  if (!logs.length) return {};
  const [low, high] = [Math.min, Math.max].map((pick) => logs.reduce((a, b) => pick(a, b)));
  const span = Math.max(high - low, 0.5);
  const steps = [[1, 1.5, 2, 3, 5, 7], [1, 2, 5], [1, 3], [1]].find((each) => each.length * span <= room);
  if (!steps || low < -4 || high > 7) return { dtick: Math.ceil(span / room), exponentformat: "power" };
  const powers = Array.from({ length: Math.ceil(span) + 3 }, (_, k) => Math.floor(low) - 1 + k);
  const tickvals = powers.flatMap((power) => steps.map((step) => Number(`${step}e${power}`)));
  const ticktext = tickvals.map((value) => value.toLocaleString("en", { maximumSignificantDigits: 2 }));
  // A narrow range would blow noise up to the figure's height.
  const range = high - low < 0.4 ? { range: [(low + high) / 2 - 0.25, (low + high) / 2 + 0.25] } : {};
  return { tickvals, ticktext, ...range };
}

function withTicks(data, layout, { width, height }) {
  const axes = {};
  for (const [letter, room] of [["x", (width - 60) / 48], ["y", (height - 70) / 30]]) {
    const axis = layout[`${letter}axis`];
    if (axis?.type !== "log" || axis.tickvals) continue;
    axes[`${letter}axis`] = { ...logTicks(data.flatMap((trace) => trace[letter] ?? []), room), ...axis };
  }
  return { ...layout, ...axes };
}

function plot(element, data, layout) {
  // On a touch screen a drag must scroll the page.
  const dragmode = matchMedia("(pointer: coarse)").matches ? false : "zoom";
  const size = { width: element.clientWidth, height: element.clientHeight };
  return Plotly.react(element, data, { template: TEMPLATE, dragmode, ...withTicks(data, layout, size), ...size }, CONFIG);
}

function switchedOn(figure) {
  const { data, layout } = embedded(figure);
  const switches = figure.closest(".figures").querySelectorAll(".legend [aria-pressed=false]");
  const off = new Set([...switches].map((button) => Number(button.dataset.strategy)));
  return [data.filter((trace) => !off.has(trace.meta)), layout];
}

// One figure a task, so that the page answers while the rest are drawn.
const waiting = new Set();

function drawNext() {
  const [figure] = waiting;
  if (!figure) return;
  waiting.delete(figure);
  if (waiting.size) setTimeout(drawNext);
  if (figure.clientWidth) figure.redraw();
}

function drawSoon(figure) {
  if (!waiting.size) setTimeout(drawNext);
  waiting.add(figure);
}

// This also fires when a figure first appears.
const widths = new ResizeObserver((entries) => entries.forEach(({ target }) => drawSoon(target)));

async function saveFigure(figure) {
  await figure.redraw();
  const { data, layout } = figure.querySelector(".plot");
  const { name, context } = figure.dataset;
  // The file has no page around it, so it gets a legend and says what it shows.
  const named = new Set();
  const once = (trace) => trace.showlegend !== false && !!trace.name && !named.has(trace.name) && !!named.add(trace.name);
  const traces = structuredClone(data).map((trace) => ({ ...trace, showlegend: once(trace) }));
  const lines = [layout.title?.text, ...(context.match(/\S.{0,95}(?=\s|$)|\S{96}/g) ?? []).map(literal)].filter(Boolean);
  const alone = {
    ...structuredClone(layout),
    title: { text: lines.join("<br>"), font: { size: 12 }, xref: "container", x: 0.01, pad: { t: 18 } },
    margin: { t: 24 + 16 * lines.length, l: 20, b: 20 },
    showlegend: named.size > 0,
    legend: { x: 1.02, y: 1, traceorder: "normal" },
  };
  const size = { width: 700, height: Math.max(400, layout.height + 40, 21 * named.size + 100) };
  const url = await Plotly.toImage({ data: traces, layout: alone }, { format: "svg", ...size });
  save(`${name} ${context.split(";")[0]}`, "svg", "image/svg+xml", decodeURIComponent(url.slice(url.indexOf(",") + 1)));
}

function setUpFigure(figure, redraw) {
  figure.redraw = redraw;
  figure.querySelector("[data-download=svg]").onclick = () => saveFigure(figure);
  widths.observe(figure);
}

function setUpFigures(group) {
  const figures = group.querySelectorAll("figure");
  const hideEmpty = () => figures.forEach((figure) => (figure.hidden = !switchedOn(figure)[0].length));
  figures.forEach((figure) => setUpFigure(figure, () => plot(figure.querySelector(".plot"), ...switchedOn(figure))));
  hideEmpty();
  group.querySelector(".others")?.addEventListener("click", ({ target }) => target.parentElement.classList.remove("brief"));
  for (const button of group.querySelectorAll("[data-strategy]")) {
    button.onclick = () => {
      button.setAttribute("aria-pressed", button.getAttribute("aria-pressed") === "false");
      button.parentElement.classList.remove("brief");
      hideEmpty();
      figures.forEach(drawSoon);
    };
  }
}

function discardFigures(root) {
  for (const figure of root.querySelectorAll("figure")) {
    widths.unobserve(figure);
    Plotly.purge(figure.querySelector(".plot"));
  }
}
