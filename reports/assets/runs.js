// The table of all runs. Only one page of it is ever in the document.

function setUpRuns(element) {
  const PAGE = 20;
  const wholes = new Intl.NumberFormat("en");
  const { columns, count, brief, filters, frames, courses } = embedded(element);
  for (const column of columns) {
    column.numeric = !column.texts;
    column.indices = column.values;
    column.values = column.values.map((value) => column.texts?.[value] ?? (value === null ? null : Number(value)));
  }
  const [search, wide] = ["search", "checkbox"].map((type) => element.querySelector(`[type=${type}]`));
  const [previous, next] = element.querySelectorAll("[data-page]");
  const [ids, statuses, goals] = ["run", "status", "goal"].map((name) => columns.find((column) => column.name === name)?.values);
  const all = Array.from({ length: count }, (_, run) => run);
  const tests = [];
  let [order, passing, page] = [all, all, 0];

  const shown = () => (wide.checked ? columns : columns.slice(0, brief));

  function textOf(column, run) {
    const value = column.values[run];
    if (typeof value !== "number") return value ?? "";
    const figures = column.name.endsWith("seconds") ? 3 : 8;
    const text = Number.isInteger(value) ? wholes.format(value) : String(Number(value.toPrecision(figures)));
    return text.replace("Infinity", "∞");
  }

  // Python has escaped each text for both formats.
  function field(column, run, format) {
    if (column.texts) return column[format][column.indices[run]];
    if (format === "csv") return String(column.values[run] ?? "").replace("Infinity", "inf");
    const number = textOf(column, run).replace(/e\+?(.+)/, "\\cdot10^{$1}").replaceAll(",", "{,}").replace("∞", "\\infty");
    return number && `$${number}$`;
  }

  function lines(part, format) {
    const [between, end] = format === "csv" ? [",", "\r\n"] : [" & ", " \\\\\n"];
    return passing.map((run) => part.map((index) => field(columns[index], run, format)).join(between) + end);
  }

  // A limit is no failure where the run had reached what it is judged by.
  const hasFailed = (run) => (goals?.[run] ? goals[run] === "missed" : !/^(solved|unproven)/.test(statuses[run]));

  function showPage() {
    page = Math.max(Math.min(page, Math.ceil(passing.length / PAGE) - 1), 0);
    const runs = passing.slice(page * PAGE, (page + 1) * PAGE);
    const rows = runs.map((run) => {
      const row = make("tr");
      for (const column of shown()) {
        const text = textOf(column, run);
        const className = column.numeric ? "number" : ["status", "goal"].includes(column.name) && hasFailed(run) ? "bad" : "";
        const cell = row.appendChild(make("td", { title: text, className }));
        cell.append(column.name === "run" ? make("a", { textContent: text, href: `#runs?runs.run=${ids[run]}` }) : text);
        cell.dataset.column = column.name;
      }
      row.onclick = ({ target }) => target.closest("a") || String(getSelection()) || row.querySelector("a").click();
      return row;
    });
    element.querySelector("tbody").replaceChildren(...rows);
    element.querySelectorAll("th").forEach((head, index) => (head.hidden = index >= shown().length));
    const range = `${page * PAGE + 1}–${page * PAGE + runs.length} of ${wholes.format(passing.length)} runs`;
    element.querySelector("output").textContent = runs.length ? range : "No run passes these filters";
    previous.disabled = page === 0;
    next.disabled = (page + 1) * PAGE >= passing.length;
  }

  function filter() {
    const passes = searchFor(search.value, shown().map((column) => column.name));
    passing = order.filter((run) => tests.every((test) => test(run)) && passes(() => shown().map((column) => textOf(column, run))));
    page = 0;
    showPage();
  }

  // Python's figures hold, in place of their points, the numbers of the rows that they draw.
  function showCourse(id) {
    const [place, run] = [element.querySelector(".course"), ids.indexOf(Number(id))];
    discardFigures(place);
    if (run < 0) return place.replaceChildren();
    const named = (column) => textOf(column, run) && (column.numeric ? `${column.name} ` : "") + textOf(column, run);
    const context = columns.slice(0, brief - 4).map(named).filter(Boolean).join(", ");
    place.replaceChildren(make("h3", { textContent: context }));
    if (!courses[run]) return place.append("It has no trace.");
    place.append(element.querySelector("template").content.cloneNode(true));
    const [origin, packed] = courses[run];
    const [low, high, ...table] = new Float32Array(Uint8Array.from(atob(packed), (letter) => letter.charCodeAt(0)).buffer);
    const length = table.length / 6;
    // A sum keeps only the decimals that its difference from the origin has.
    const bound = (one) => +(one + origin).toFixed(Math.min(Math.max(5 - Math.floor(Math.log10(Math.abs(one))), 0), 100) || 0);
    const row = (k) => table.slice(k * length, (k + 1) * length).map(k > 1 && k < 5 ? bound : (one) => +one.toPrecision(7));
    for (const figure of place.querySelectorAll("figure")) {
      const spec = embedded(figure);
      const isLog = spec.layout.yaxis.type === "log";
      const drawable = (y) => (isLog && y <= 0 ? NaN : y);
      for (const trace of spec.data) Object.assign(trace, { x: row(trace.x[0]), y: row(trace.y[0]).map(drawable) });
      spec.data = spec.data.filter((trace) => trace.y.some(Number.isFinite));
      if (!isLog && low < high) spec.layout.yaxis.range = [origin + low, origin + high];
      figure.querySelector("script").textContent = JSON.stringify(spec);
      figure.dataset.context = context;
      if (!spec.data.length) figure.remove();
    }
    place.querySelectorAll(".figures").forEach(setUpFigures);
  }

  for (const { name, values, numeric } of columns) {
    element.querySelector("thead tr").append(make("th", { textContent: name, scope: "col", className: numeric ? "number" : "" }));
    const options = filters.includes(name) ? [...new Set(values)].sort((a, b) => compareValues(a, b, 1)) : [];
    if (options.length < 2) continue;
    const select = make("select", { name });
    select.append(new Option("all", ""), ...options.map((option) => new Option(String(option ?? "") || "(none)")));
    tests.push((run) => select.selectedIndex === 0 || values[run] === options[select.selectedIndex - 1]);
    const label = make("label", { textContent: name });
    label.append(select);
    search.parentElement.before(label);
    keepList(select, name, filter);
  }
  keepInput(search, "search", filter);
  keepInput(wide, "all columns", filter);
  sortable(element, "runs", (index, direction) => {
    order = index < 0 ? all : [...all].sort((a, b) => compareValues(columns[index].values[a], columns[index].values[b], direction));
    filter();
  });
  kept(element, "run", showCourse);
  for (const button of [previous, next]) {
    button.onclick = () => {
      page += Number(button.dataset.page);
      showPage();
    };
  }
  const frameOf = (format) => frames[format === "tex" && !wide.checked ? "brief" : format];
  offerTable(element.querySelector(".paging"), "runs", frameOf, lines);
}
