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
const literal = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

function plot(element, data, layout) {
  // On a touch screen a drag must scroll the page.
  const dragmode = matchMedia("(pointer: coarse)").matches ? false : "zoom";
  const size = { width: element.clientWidth, height: element.clientHeight };
  return Plotly.react(element, data, { template: TEMPLATE, dragmode, ...layout, ...size }, CONFIG);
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
    margin: { t: 20 + 16 * lines.length },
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
  for (const button of group.querySelectorAll(".legend button")) {
    button.onclick = () => {
      button.setAttribute("aria-pressed", button.getAttribute("aria-pressed") === "false");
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
