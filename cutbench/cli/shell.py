"""What the shells of POSIX and Windows do differently: quoting and wildcards."""

import glob
import os
import re
import shlex
import sys
from collections.abc import Iterable

from cutbench.db.errors import redact
from cutbench.inputs.errors import InputError

PROGRAM = "python -m cutbench"


def shell_line(words: Iterable[str]) -> str:
    """The command, to be pasted into this platform's shell."""
    quoted = _quoted_for_cmd if sys.platform == "win32" else shlex.quote
    return " ".join([PROGRAM, *map(quoted, words)])


def expanded(words: Iterable[str]) -> list[str]:
    """File names, with the wildcards expanded that the shell has left. URLs stay as they are."""
    return [name for word in words for name in _matches(word)]


def _matches(word: str) -> list[str]:
    pattern = os.path.expanduser(word)
    if "://" in word or redact(word) != word or os.path.lexists(pattern) or not re.search(r"[*?\[]", word):
        return [pattern]
    # Brackets as they stand come first: on Windows they are part of a name.
    for attempt in (pattern.replace("[", "[[]"), pattern):
        if found := glob.glob(attempt, recursive=True):
            return sorted(found)
    raise InputError(f"no file matches {word}")


def _quoted_for_cmd(word: str) -> str:
    """In double quotes, which PowerShell takes too."""
    if re.fullmatch(r"[\w+=:./\\-]+", word):
        return word
    # For the C runtime, which splits the line: a backslash is special only before a quote.
    inner = re.sub(r'(\\*)("|\Z)', lambda match: 2 * match[1] + ('\\"' if match[2] else ""), word)
    # cmd.exe expands variables within quotes too, and takes an escaped quote for the closing one.
    if re.search(r"%.+%", word) or word.count('"') % 2 or ('"' in word and re.search(r"[&|<>^]", word)):
        return re.sub(r'[%"&|<>^()]', r"^\g<0>", f'"{inner}"')
    return f'"{inner}"'
