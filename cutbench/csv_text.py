"""Keeping text as text in a CSV file."""

import re

# A spreadsheet would run such text. It may skip blanks and a byte order mark before it.
_FORMULA = re.compile(r"[\s\ufeff]*[=+\-@＝＋－＠]|[\t\r\n]")
# Some spreadsheets also split a line at a semicolon or a tab, where a formula could then begin.
_SEPARATOR = re.compile(r'[",;\r\n\t]')


def field(text: str) -> str:
    inert = f"'{text}" if _FORMULA.match(text) else text
    return '"' + inert.replace('"', '""') + '"' if _SEPARATOR.search(inert) else inert
