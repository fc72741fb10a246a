// Bringing the page, and each choice of a picker, to life.

const WIDGETS = { runs: setUpRuns, walkthrough: setUpWalkthrough };

function setUpPicker(picker) {
  const select = picker.querySelector("select");
  const label = select.parentElement.firstChild.textContent.trim();
  const chosen = picker.querySelector(".chosen");
  const templates = [...picker.querySelectorAll(":scope > template")];

  function choice(index) {
    const { text, value } = select.options[index];
    const element = make("div", { className: "choice" });
    element.append(make("p", { className: "choice-title", textContent: `${label}: ${text}` }));
    element.append(templates[index].content.cloneNode(true));
    element.dataset.name = value;
    return element;
  }

  if (templates.length > 1 && templates.length <= 24) select.add(new Option(`all ${templates.length}, one after another`, "all"));
  keepList(select, label, () => {
    discardFigures(chosen);
    chosen.replaceChildren(...(select.selectedIndex < templates.length ? [select.selectedIndex] : [...templates.keys()]).map(choice));
    setUp(chosen);
  });
}

function setUpFold(fold) {
  const set = kept(fold, fold.firstElementChild.textContent, (value) => (fold.open = Boolean(value)));
  fold.ontoggle = () => set(fold.open ? "open" : "");
}

function setUp(root) {
  root.querySelectorAll("details").forEach(setUpFold);
  root.querySelectorAll(".table").forEach(setUpTable);
  root.querySelectorAll(".figures").forEach(setUpFigures);
  root.querySelectorAll(".widget").forEach((widget) => WIDGETS[widget.dataset.widget](widget));
  root.querySelectorAll(".picker").forEach(setUpPicker); // last: each sets up what it shows
}

// Nothing runs between `beforeprint` and the printing, so the figures cannot wait for their turn.
for (const event of ["beforeprint", "afterprint"]) {
  addEventListener(event, () => {
    document.body.classList.toggle("printing", event === "beforeprint");
    for (const figure of document.querySelectorAll("figure")) if (figure.clientWidth) figure.redraw();
  });
}

setUp(document);
// After Back or a reload, the browser knows better where the reader was.
if (performance.getEntriesByType("navigation")[0]?.type === "navigate") scrollToSection();
