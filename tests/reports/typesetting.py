"""pdfLaTeX as the judge of what fits a page, and Poppler of what is printed on it."""

import re
import shutil
import subprocess

import pytest

needs_latex = pytest.mark.skipif(
    not (shutil.which("pdflatex") and shutil.which("pdftotext")), reason="no pdflatex or pdftotext on PATH"
)


def compiled(source):
    """The words of each page. An error, or anything that sticks out of the text, fails the test."""
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", source.name]
    for _ in ("measures long tables", "sets them"):
        ended = subprocess.run(command, cwd=source.parent, capture_output=True, timeout=200)
        log = source.with_suffix(".log").read_text(errors="replace")
        assert ended.returncode == 0, log[-2000:]
    assert re.findall(r"(?:Overfull|Float too large|Missing character).*\n.*", log) == []
    command = ["pdftotext", "-layout", source.with_suffix(".pdf"), "-"]
    pages = subprocess.run(command, capture_output=True, check=True, timeout=60).stdout.decode().split("\f")[:-1]
    return [" ".join(page.split()) for page in pages]


def in_article(folder, tables, options="10pt", packages=None):
    """With LaTeX's own wide margins, and by default the packages that the tables ask for."""
    asked = {re.match(r"% Needs (\\usepackage\{.*?\})", table)[1] for table in tables if packages is None}
    preamble, body = rf"\documentclass[a4paper,{options}]{{article}}{packages or ''.join(asked)}", "".join(tables)
    (folder / "article.tex").write_text(f"{preamble}\\begin{{document}}\n{body}\\end{{document}}\n", encoding="ascii")
    return compiled(folder / "article.tex")
