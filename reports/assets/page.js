// Bringing the page, and each choice of a picker, to life.

const WIDGETS = { runs: setUpRuns, walkthrough: setUpWalkthrough };

function setUpPicker(picker) {
  const select = picker.querySelector("select");
  const chosen = picker.querySelector(".chosen");
  const templates = [...picker.querySelectorAll(":scope > template")];
  select.onchange = () => {
    discardFigures(chosen);
    const wanted = select.value === "all" ? templates : [templates[select.value]];
    chosen.replaceChildren(...wanted.map((template) => template.content.cloneNode(true)));
    setUp(chosen);
  };
  select.onchange();
}

function setUp(root) {
  root.querySelectorAll(".table").forEach(setUpTable);
  root.querySelectorAll(".figures").forEach(setUpFigures);
  root.querySelectorAll(".widget").forEach((widget) => WIDGETS[widget.dataset.widget](widget));
  root.querySelectorAll(".picker").forEach(setUpPicker); // last: each sets up what it shows
}

document.addEventListener("click", ({ target }) => {
  const key = target.dataset?.choice;
  const option = key && document.querySelector(`option[data-key="${key}"]`);
  if (!option) return;
  option.selected = true;
  option.parentElement.onchange();
});

// Nothing runs between `beforeprint` and the printing, so the figures cannot wait for their turn.
for (const event of ["beforeprint", "afterprint"]) {
  addEventListener(event, () => {
    document.body.classList.toggle("printing", event === "beforeprint");
    for (const figure of document.querySelectorAll("figure")) if (figure.clientWidth) figure.redraw();
  });
}

setUp(document);
