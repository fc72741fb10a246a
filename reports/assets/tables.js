// Sorting, searching, folding and saving the tables that the page already holds.

const collator = new Intl.Collator("en", { numeric: true });

// Numbers come before texts and blanks in either direction.
function compareValues(a, b, direction) {
  const [first, second] = [typeof a === "number", typeof b === "number"];
  if (first !== second) return first ? -1 : 1;
  return direction * (first ? (a > b) - (a < b) : collator.compare(a ?? "", b ?? ""));
}

// `sort` gets a column's index and a direction, or -1 for the first order.
function sortable(table, name, sort) {
  const heads = [...table.querySelectorAll("th")];
  const set = kept(table, `sort ${name}`, (value) => {
    const index = heads.findIndex((head) => value.slice(value.indexOf(" ") + 1) === head.textContent);
    heads.forEach((head, k) => (head.ariaSort = k === index ? value.split(" ")[0] : null));
    sort(index, value.startsWith("descending") ? -1 : 1);
  });
  for (const head of heads) {
    Object.assign(head, { tabIndex: 0, onkeydown: (event) => event.key === "Enter" && head.click() });
    head.onclick = () => set(`${head.ariaSort === "ascending" ? "descending" : "ascending"} ${head.textContent}`, true);
  }
}

const plain = (text) => text.toLowerCase().replace(/(\d),(?=\d{3})/g, "$1").replace(/\s*=\s*/g, "=");

// The test of a row's texts as they are shown. A number must match whole, and "n = 30" looks in the column n.
function searchFor(typed, headings) {
  const patterns = plain(typed).split(/\s+/).filter(Boolean).map((word) => {
    const before = word.includes("=") ? "(?<!\\w)" : /^\d/.test(word) ? "(?<![\\d.]|\\de[-+]?)" : "";
    return new RegExp(before + word.replace(/[$()*+.?[\\\]^{|}]/g, "\\$&") + (/\d$/.test(word) ? "(?!\\d|\\.\\d|e[-+]?\\d)" : ""));
  });
  const labelled = (text, k) => (typed.includes("=") ? `${headings[k]}=${text}` : text);
  return (textsOf) => {
    const row = patterns.length && plain(textsOf().map(labelled).join(" | "));
    return patterns.every((pattern) => pattern.test(row));
  };
}

const textOf = (cell) => [...cell.childNodes].map((node) => node.textContent).filter(Boolean).join("; ");
const valueOf = (cell) => (cell.dataset.value ? Number(cell.dataset.value.replace("inf", "Infinity")) : textOf(cell));

const LONG_TABLE = 12; // rows

function setUpTable(element) {
  const { name } = element.dataset;
  const headings = [...element.querySelectorAll("th")].map(textOf);
  const body = element.querySelector("tbody");
  const first = [...body.rows];
  const long = element.classList.toggle("long", first.length > LONG_TABLE);
  const search = make("input", { type: "search", placeholder: "search the rows", ariaLabel: "search the rows" });
  const [output, more] = [make("output"), make("button", { className: "more" })];
  let [rows, folded] = [first, long && !element.closest("details")];

  function show() {
    const passes = searchFor(search.value, headings);
    body.replaceChildren(...rows.filter((row) => passes(() => [...row.cells].map(textOf))));
    const count = body.rows.length;
    output.textContent = `${count} of ${rows.length} rows`;
    more.hidden = count <= LONG_TABLE;
    more.textContent = element.classList.toggle("folded", folded && !more.hidden) ? `Show all ${count} rows` : "Show fewer";
  }

  if (long) {
    element.insertBefore(make("div", { className: "controls" }), element.firstChild).append(search, output);
    keepInput(search, `search ${name}`, show);
  }
  sortable(element, name, (index, direction) => {
    rows = index < 0 ? first : [...first].sort((a, b) => compareValues(valueOf(a.cells[index]), valueOf(b.cells[index]), direction));
    show();
  });
  offerTable(element, name, (format) => embedded(element)[format], (lines) => [...body.rows].map((row) => lines[first.indexOf(row)]));
  more.onclick = () => {
    folded = !folded;
    show();
  };
  if (folded) element.querySelector(".scroll").after(more);
}
