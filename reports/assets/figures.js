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

function withTicks(data, layout, { width, height }, zoom) {
  const axes = {};
  const side = layout.yaxis?.ticktext ? 170 : 60;
  for (const [letter, room] of [["x", (width - side) / 56], ["y", (height - 70) / 30]]) {
    const [axis, range] = [layout[`${letter}axis`], zoom?.[letter]];
    const values = (range ?? axis?.range)?.map((end) => 10 ** end) ?? data.flatMap((trace) => trace[letter] ?? []);
    const ticks = axis?.type === "log" && !axis.tickvals ? logTicks(values, room) : {};
    // Close up, few of those ticks would be in view, and Plotly's own are plain numbers.
    axes[`${letter}axis`] = { ...(range && ticks.range ? {} : ticks), ...axis, ...(range && { range: [...range] }) };
  }
  return { ...layout, ...axes };
}

function plot(element, data, layout, zoom) {
  // On a touch screen a drag must scroll the page.
  const dragmode = matchMedia("(pointer: coarse)").matches ? false : "zoom";
  const size = { width: element.clientWidth, height: element.clientHeight };
  const config = zoom ? { ...CONFIG, doubleClick: "autosize" } : CONFIG; // Plotly would go back to the last zoom
  return Plotly.react(element, data, { template: TEMPLATE, dragmode, ...withTicks(data, layout, size, zoom), ...size }, config);
}

function switchedOn(figure) {
  const { data, layout } = embedded(figure);
  const switches = figure.closest(".figures").querySelectorAll(".legend [aria-pressed=false]");
  const off = new Set([...switches].map((button) => Number(button.dataset.strategy)));
  return [data.filter((trace) => !off.has(trace.meta)), layout];
}

// One figure a task, so that the page answers while the rest are drawn. Those in view come first.
const waiting = new Set();

function drawNext() {
  const distance = (one) => Math.abs(one.getBoundingClientRect().top - innerHeight / 3);
  const [figure] = [...waiting].sort((a, b) => !a.clientWidth - !b.clientWidth || distance(a) - distance(b));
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

async function asSvg(figure) {
  const element = figure.querySelector(".plot");
  if (!element.layout || waiting.has(figure)) await figure.redraw();
  const { data, layout } = element;
  const { name, context } = figure.dataset;
  // The file has no page around it, so it gets a legend and says what it shows.
  const named = new Set();
  const once = (trace) => trace.showlegend !== false && !!trace.name && !named.has(trace.name) && !!named.add(trace.name);
  const traces = structuredClone(data).map((trace) => ({ ...trace, showlegend: once(trace) }));
  const broken = (text) => (text.match(/\S.{0,95}(?=\s|$)|\S{96}/g) ?? []).map(literal);
  const heading = broken(name.charAt(0).toUpperCase() + name.slice(1)).map((line) => `<b>${line}</b>`);
  const lines = [...heading, layout.title?.text, ...broken(context)].filter(Boolean);
  const alone = {
    ...structuredClone(layout),
    title: { text: lines.join("<br>"), font: { size: 12 }, xref: "container", x: 0.01, pad: { t: 18 } },
    margin: { t: 24 + 16 * lines.length, l: 20, b: 20 },
    showlegend: named.size > 0,
    legend: { x: 1.02, y: 1, traceorder: "normal" },
  };
  const size = { width: 700, height: Math.max(400, layout.height + 40, 21 * named.size + 100) };
  const url = await Plotly.toImage({ data: traces, layout: alone }, { format: "svg", ...size });
  return decodeURIComponent(url.slice(url.indexOf(",") + 1));
}

function asCsv(figure) {
  const points = ({ x, y, csv }) => x.map((at, k) => at !== null && y[k] !== null && `${csv[0]},${at},${y[k]},${csv[1]}\r\n`);
  const lines = switchedOn(figure)[0].filter((trace) => trace.csv).flatMap(points);
  return embedded(figure).csv + [...new Set(lines.filter(Boolean))].join("");
}

function setUpFigure(figure, redraw) {
  const name = () => `${figure.dataset.name} ${figure.dataset.context.split(";")[0]}`;
  figure.redraw = redraw;
  offer(figure, "svg", name, () => asSvg(figure));
  if (figure.querySelector("script") && embedded(figure).csv) offer(figure, "csv", name, () => asCsv(figure));
  widths.observe(figure);
}

// The zoom is the figure's own, so that it outlasts a redrawing. A double click ends it.
function zoomable(figure) {
  const element = figure.querySelector(".plot");
  const zoom = {};

  function follow(changes) {
    for (const letter of "xy") {
      const changed = Object.keys(changes).filter((key) => key.startsWith(`${letter}axis.`));
      if (changes[`${letter}axis.autorange`]) delete zoom[letter];
      else if (changed.length) zoom[letter] = [...element.layout[`${letter}axis`].range];
    }
    drawSoon(figure);
  }

  return () => {
    const fresh = !element.layout;
    const drawn = plot(element, ...switchedOn(figure), zoom);
    if (fresh) element.on("plotly_relayout", follow);
    return drawn;
  };
}

function followLegend(group, switched) {
  const buttons = [...group.querySelectorAll("[data-strategy]")];
  const isOn = (button) => switched.get(button.textContent) ?? !("hidden" in button.dataset);
  buttons.forEach((button) => button.setAttribute("aria-pressed", isOn(button)));
  const isChosen = buttons.some((button) => isOn(button) === "hidden" in button.dataset);
  group.querySelector(".reset").hidden = !isChosen;
  if (isChosen) group.querySelector(".legend").classList.remove("brief");
  for (const figure of group.querySelectorAll("figure")) {
    figure.hidden = !switchedOn(figure)[0].length;
    drawSoon(figure);
  }
}

// What the reader switches on or off holds for all the legends of a section. The address has a line for each name.
function setUpFigures(group) {
  const legend = group.querySelector(".legend");
  group.querySelectorAll("figure").forEach((figure) => setUpFigure(figure, zoomable(figure)));
  if (!legend) return;
  let switched;
  const others = make("button", { className: "others", textContent: "show the others…" });
  others.onclick = () => legend.classList.remove("brief");
  legend.append(others, make("button", { className: "reset", textContent: "undo my choices", onclick: () => set("") }));
  const set = kept(group, "legend", (value) => {
    switched = new Map(value.split("\n").filter(Boolean).map((line) => [line.slice(1), line[0] === "+"]));
    followLegend(group, switched);
  });
  for (const button of legend.querySelectorAll("[data-strategy]")) {
    button.onclick = () => {
      switched.set(button.textContent, button.matches("[aria-pressed=false]"));
      set([...switched].map(([name, isOn]) => (isOn ? "+" : "-") + name).join("\n"));
    };
  }
}

function discardFigures(root) {
  for (const figure of root.querySelectorAll("figure")) {
    widths.unobserve(figure);
    Plotly.purge(figure.querySelector(".plot"));
  }
}
