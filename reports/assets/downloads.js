// Files for the reader. Python writes their lines, and the page only puts those of the rows that it shows in order.

const make = (tag, properties) => Object.assign(document.createElement(tag), properties);
const FORMATS = { svg: ["SVG", "image/svg+xml"], csv: ["CSV", "text/csv"], tex: ["LaTeX", "application/x-tex"] };

// A button for a file. `content` gives its text, and the choices that the element lies in tell it from its namesakes.
function offer(element, format, nameOf, content) {
  const [textContent, type] = FORMATS[format];
  const button = element.querySelector(".tools").appendChild(make("button", { type: "button", textContent, title: "Download" }));
  button.dataset.download = format;
  button.onclick = async () => {
    let name = nameOf();
    for (let choice = element; (choice = choice.parentElement.closest(".choice")); ) name += ` ${choice.dataset.name}`;
    const text = content();
    const href = URL.createObjectURL(new Blob([text.then ? await text : text], { type: `${type};charset=utf-8` }));
    const download = `${name.replace(/[^\p{L}\p{N}.]+/gu, "-").replace(/^[-.]+|-+$/g, "").slice(0, 120)}.${format}`;
    make("a", { href, download }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60000);
  };
}

// `piecesOf` gives a format's text in pieces. `rowsOf` turns each piece that is a list into the lines of the rows.
function offerTable(element, name, piecesOf, rowsOf) {
  for (const format of ["csv", "tex"]) {
    const text = (piece) => (Array.isArray(piece) ? rowsOf(piece, format) : piece);
    offer(element, format, () => name, () => piecesOf(format).flatMap(text).join(""));
  }
}
