// Files for the reader. Python writes their lines, and the page only puts those of the rows that it shows in order.

function save(name, extension, type, content) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([content], { type: `${type};charset=utf-8` }));
  link.download = `${name.replace(/[^\p{L}\p{N}.]+/gu, "-").replace(/^[-.]+|-+$/g, "").slice(0, 120)}.${extension}`;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

// The choices that an element lies in tell its file from those of its namesakes.
function fileName(element, name) {
  const choice = element.closest(".choice");
  return choice ? fileName(choice.parentElement, `${name} ${choice.firstElementChild.dataset.name}`) : name;
}

// `piecesOf` gives a format's text in pieces. `rowsOf` turns each piece that is a list into the lines of the rows.
function offerTable(element, name, piecesOf, rowsOf) {
  for (const [format, type] of [["csv", "text/csv"], ["tex", "application/x-tex"]]) {
    element.querySelector(`[data-download=${format}]`).onclick = () => {
      const texts = piecesOf(format).flatMap((piece) => (Array.isArray(piece) ? rowsOf(piece, format) : piece));
      save(fileName(element, name), format, type, texts.join(""));
    };
  }
}
