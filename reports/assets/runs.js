// The table of all runs. Only one page of it is ever in the document.

function setUpRuns(element) {
  const PAGE = 20;
  const { columns, count, brief, filters, frames } = embedded(element);
  for (const column of columns) {
    column.numeric = !column.texts;
    column.indices = column.values;
    column.values = column.values.map((value) => column.texts?.[value] ?? (value === null ? null : Number(value)));
  }
  const [search, wide] = ["search", "checkbox"].map((type) => element.querySelector(`[type=${type}]`));
  const [previous, next] = element.querySelectorAll("[data-page]");
  const order = Array.from({ length: count }, (_, run) => run);
  const tests = [];
  let passing = order;
  let page = 0;

  const shown = () => (wide.checked ? columns : columns.slice(0, brief));

  function textOf(column, run) {
    const value = column.values[run];
    if (typeof value !== "number") return value ?? "";
    const figures = column.name.endsWith("seconds") ? 3 : 8;
    const text = Number.isInteger(value) ? value.toLocaleString("en") : String(Number(value.toPrecision(figures)));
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

  // Texts match in part. A number matches as it is shown, with or without commas, or rounded to the digits typed.
  function holds(run, word) {
    const digits = word.replaceAll(",", "");
    const [, figures] = /^-?0*\.?0*([\d.]+)(e[-+]?\d+)?$/.exec(digits) ?? [];
    return columns.some(({ texts, values }) => {
      const value = values[run];
      if (texts) return value.toLowerCase().includes(word);
      if (value === null || !figures) return false;
      const precision = Math.min(Math.max(figures.replace(".", "").length, 1), 17);
      return Number(digits) === (Number.isInteger(value) ? value : Number(value.toPrecision(precision)));
    });
  }

  function showPage() {
    const runs = passing.slice(page * PAGE, (page + 1) * PAGE);
    const rows = runs.map((run) => {
      const row = make("tr");
      for (const column of shown()) {
        const text = textOf(column, run);
        const className = column.numeric ? "number" : column.name === "status" && !["solved", "unproven"].includes(text) ? "bad" : "";
        const cell = row.appendChild(make("td", { textContent: text, title: text, className }));
        cell.dataset.column = column.name.replaceAll("_", " ");
      }
      return row;
    });
    element.querySelector("tbody").replaceChildren(...rows);
    element.querySelectorAll("th").forEach((head, index) => (head.hidden = index >= shown().length));
    const range = `${page * PAGE + 1}–${page * PAGE + runs.length} of ${passing.length.toLocaleString("en")} runs`;
    element.querySelector("output").textContent = runs.length ? range : "No run passes these filters";
    previous.disabled = page === 0;
    next.disabled = (page + 1) * PAGE >= passing.length;
  }

  function filter() {
    const words = search.value.toLowerCase().split(/\s+/).filter(Boolean);
    passing = order.filter((run) => tests.every((test) => test(run)) && words.every((word) => holds(run, word)));
    page = 0;
    showPage();
  }

  for (const { name, values, numeric } of columns) {
    const head = make("th", { textContent: name.replaceAll("_", " "), scope: "col", className: numeric ? "number" : "" });
    element.querySelector("thead tr").append(head);
    sortable(head, (direction) => {
      order.sort((a, b) => compareValues(values[a], values[b], direction));
      filter();
    });
    const choices = filters.includes(name) ? [...new Set(values)].sort((a, b) => compareValues(a, b, 1)) : [];
    if (choices.length < 2) continue;
    const select = make("select", { name, onchange: filter });
    select.append(new Option("all"), ...choices.map((choice) => new Option(choice === "" ? "(none)" : choice)));
    tests.push((run) => select.selectedIndex === 0 || values[run] === choices[select.selectedIndex - 1]);
    const label = make("label", { textContent: name });
    label.append(select);
    search.parentElement.before(label);
    remember(select, name);
  }
  remember(search, "search");
  remember(wide, "all columns");
  search.oninput = filter;
  wide.onchange = showPage;
  for (const button of [previous, next]) {
    button.onclick = () => {
      page += Number(button.dataset.page);
      showPage();
    };
  }
  offerTable(element, "runs", (format) => frames[format === "tex" && !wide.checked ? "brief" : format], lines);
  filter();
}
