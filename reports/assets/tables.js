// Sorting, filtering, folding and saving the tables that the page already holds.

const make = (tag, properties) => Object.assign(document.createElement(tag), properties);
const collator = new Intl.Collator("en", { numeric: true });

// Numbers come before texts and blanks in either direction.
function compareValues(a, b, direction) {
  const [first, second] = [typeof a === "number", typeof b === "number"];
  if (first !== second) return first ? -1 : 1;
  return direction * (first ? (a > b) - (a < b) : collator.compare(a ?? "", b ?? ""));
}

function sortable(head, sort) {
  head.classList.add("sortable");
  head.tabIndex = 0;
  head.onkeydown = (event) => event.key === "Enter" && head.click();
  head.onclick = () => {
    const ascending = head.getAttribute("aria-sort") !== "ascending";
    for (const other of head.parentElement.children) other.removeAttribute("aria-sort");
    head.setAttribute("aria-sort", ascending ? "ascending" : "descending");
    sort(ascending ? 1 : -1);
  };
}

const textOf = (cell) => [...cell.childNodes].map((node) => node.textContent).filter(Boolean).join("; ");
const valueOf = (cell) => (cell.dataset.value ? Number(cell.dataset.value.replace("inf", "Infinity")) : textOf(cell));

const LONG_TABLE = 14; // rows

// Adds a long table's filter, and returns its test of a row.
function addFilter(element, rows, onChange) {
  const search = make("input", { type: "search", placeholder: "filter the rows", ariaLabel: "filter the rows" });
  const controls = make("div", { className: "controls" });
  controls.append(search, make("output"));
  element.prepend(controls);
  remember(search, element.dataset.name);
  search.oninput = onChange;
  // A number must match whole, or 10 would find 100 and 2,105 too.
  const plain = (text) => text.toLowerCase().replace(/(\d),(?=\d{3})/g, "$1");
  const holds = (text, word) => (/^\d+(\.\d+)?$/.test(word) ? text.match(/\d+(\.\d+)?/g)?.includes(word) : text.includes(word));
  const texts = new Map(rows.map((row) => [row, plain([...row.cells].map(textOf).join(" "))]));
  return (row) => plain(search.value).split(/\s+/).every((word) => holds(texts.get(row), word));
}

function setUpTable(element) {
  const heads = [...element.querySelectorAll("th")];
  const body = element.querySelector("tbody");
  const rows = [...body.rows];
  const places = new Map(rows.map((row, place) => [row, place])); // before any sorting
  const long = element.classList.toggle("long", rows.length > LONG_TABLE);
  const passes = long ? addFilter(element, rows, show) : () => true;
  const more = make("button", { className: "more" });
  let folded = long && !element.closest("details");

  function show() {
    body.replaceChildren(...rows.filter(passes));
    const count = body.rows.length;
    element.querySelector("output")?.replaceChildren(`${count} of ${rows.length} rows`);
    more.hidden = count <= LONG_TABLE;
    more.textContent = element.classList.toggle("folded", folded && !more.hidden) ? `Show all ${count} rows` : "Show fewer";
  }

  heads.forEach((head, index) =>
    sortable(head, (direction) => {
      rows.sort((a, b) => compareValues(valueOf(a.cells[index]), valueOf(b.cells[index]), direction));
      show();
    }),
  );
  const shownLines = (lines) => [...body.rows].map((row) => lines[places.get(row)]);
  offerTable(element, element.dataset.name, (format) => embedded(element)[format], shownLines);
  more.onclick = () => {
    folded = !folded;
    show();
  };
  if (folded) element.querySelector(".scroll").after(more);
  if (long) show();
}
