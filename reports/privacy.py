"""Taking the names of hosts, users and folders out of the rows, before any section sees them. Reports are passed on."""

import functools
import getpass
import itertools
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from cutbench.analysis.data.grouping import digest
from cutbench.db.filters import Filters
from cutbench.db.models import Benchmark, Run
from cutbench.db.plans import Progress

# What says which run it is, and so must stay distinct; and what a person or a program wrote freely.
_NAMES = ("family", "method", "update", "schedule", "parameters", "options", "label", "study")
_PROSE = ("label", "study", "message", "command")
_COLUMNS = {*_NAMES, *_PROSE}

# An absolute path, or one that starts above the working folder, on POSIX or Windows. A repr doubles backslashes.
_ROOT = (
    r"(?:[A-Za-z]:[\\/]+|(?:~[\w.-]*|\.\.)[\\/]+|/+(?=[^\s/\\]+(?:[\\/]|\.[A-Za-z]|(?<!,) \S+/))|\\{2,}(?=[^\s\\]+\\))"
)
# A folder's name may hold blanks. It does not run on past a file's ending, into an option, or out of its quotes.
_INNER = r"""(?!\.[A-Za-z]\w{0,4}[ ,:;)]| -[-\w]|: )(?:[^\\/\n\t"'<>|*]|(?<=\w)'(?:"'"')?(?=\w))"""
_FOLDERS = rf"(?:(?! )(?:{_INNER})+(?<![ ,=:(])[\\/]+)*"
_START = r"(?<![\w.)\]}<*/\\…])"
_BASE = r"""(?=(?P<base>[^\s"',:;()\]]*))"""
_URL = r"""(?P<scheme>\b(?!file:|sqlite)[a-z][\w+]+://)[^\s"']*[^\s"'.,;:)]"""
_HOME = re.compile(r"/(?:home|Users)/(\w+(?:[.-]\w+)*(?: \w+(?=/))?)", re.IGNORECASE)
_NAME = re.compile(r"(?!\d+$)\w[\w. -]+")  # a number or a single letter would be found everywhere
_ORDINARY = {"root", "user", "master"}  # as words, these give nobody away


def anonymise(
    runs: Sequence[Run], benchmarks: Sequence[Benchmark], plans: Sequence[Progress], filters: Filters
) -> Filters:
    """Changes the rows, which no session holds any more. Returns the filters as they may be shown."""
    places = {run.environment for run in runs}
    hosts = {place.host for place in places} | {one.machine.partition(" (")[0] for one in benchmarks}
    # Most runs repeat each other's values, which are then looked at once.
    values = {(column, repr(value := getattr(run, column))): value for run in runs for column in _COLUMNS}
    names = set(_texts(value for (column, _), value in values.items() if column in _NAMES))
    names |= {one.name for one in benchmarks}
    # A recipe has the run's files by their absolute paths, however the command spelt them.
    commands = {run.command for run in runs} | {f'"{text}"' for text in _texts(run.recipe for run in runs)}
    commands |= {plan.command for plan in plans}
    censor = _Censor(names, {run.message for run in runs}, commands, hosts)
    shown = {key: new for key, old in values.items() if (new := censor.shown(old, key[0] in _PROSE)) != old}
    for run, column in itertools.product(runs, {column for column, _ in shown}):
        setattr(run, column, shown.get((column, repr(value := getattr(run, column))), value))
    for plan in plans:
        vars(plan).update({name: censor.shown(own, name in (*_PROSE, "skipped")) for name, own in vars(plan).items()})
    for place in places:
        place.host = _machine(place.host)
    for one in benchmarks:
        host, bracket, processor = one.machine.partition(" (")
        one.machine = _machine(host) + bracket + processor
        one.name, one.label = censor.shown(one.name, False), censor.shown(one.label, True)
    return replace(filters, **{name: censor.shown(own, name in _PROSE) for name, own in filters.given().items()})


class _Censor:
    """A file keeps its base name. Where two files share one, a hash stands for the folder of each."""

    def __init__(self, names: set[str], messages: set[str], commands: set[str], hosts: set[str]) -> None:
        # A value or a quotation that is one whole path shows where its folders end, whatever their names hold.
        quoted = {text for prose in messages | commands for _, text in re.findall(r"""(['"])(.*?)\1""", prose)}
        whole = (re.match(rf"(?:/|{_ROOT})(?:(?!\.py:).)*[\\/]", text) for text in names | quoted)
        known = sorted({found[0] for found in whole if found}, key=len, reverse=True)
        roots = "|".join([*map(re.escape, known), _ROOT])
        self._paths = re.compile(rf"{_URL}|{_START}(?P<folder>(?:{roots}){_FOLDERS}){_BASE}")
        self._folders: dict[str, set[str]] = defaultdict(set)  # by base name
        # Not the commands, which may spell one file in many ways.
        for found in (found for text in names | messages for found in self._paths.finditer(text) if found["folder"]):
            self._folders[found["base"]].add(_plain(found["folder"]))
        for word in (word for text in names for word in re.split("[:=]", text) if word in self._folders):
            self._folders[word].add("")  # a file of the working folder
        users = {user for text in names | messages | commands for user in _HOME.findall(_plain(text))}
        with suppress(OSError, KeyError):  # a container's user may have no name
            users.add(getpass.getuser())
        self._aliases = {user.lower(): f"user-{_mark(user)}" for user in users}
        self._aliases |= {name.lower(): _machine(host) for host in hosts for name in (host.partition(".")[0], host)}
        words = [name for name in self._aliases.keys() - _ORDINARY if _NAME.fullmatch(name)]
        any_word = "|".join(map(re.escape, sorted(words, key=len, reverse=True))) or "(?!)"
        self._words = re.compile(rf"(?<![^\W_])(?<!--)(?:{any_word})(?![^\W_])", re.IGNORECASE)
        self._text = functools.cache(self._censored)

    def shown(self, value: Any, is_prose: bool) -> Any:
        if isinstance(value, dict):
            return {self.shown(key, is_prose): self.shown(item, is_prose) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return type(value)(self.shown(item, is_prose) for item in value)
        return self._text(value, is_prose) if isinstance(value, str) else value

    def _censored(self, text: str, is_prose: bool) -> str:
        """A family may well be named as a host is, so the names are replaced only in prose and at the end of a path."""
        bare = self._paths.sub(self._without_folder, text)
        if is_prose or bare != text:
            return self._words.sub(lambda found: self._aliases.get(found[0].lower(), "…"), bare)
        return bare

    def _without_folder(self, found: re.Match[str]) -> str:
        if found["scheme"]:
            return f"{found['scheme']}#{_mark(found[0])}"
        is_clear = found["base"] and len(self._folders.get(found["base"], ())) < 2
        return "" if is_clear else f"#{_mark(_plain(found['folder']))}/"


def _texts(values: Iterable[Any]) -> Iterator[str]:
    for value in values:
        if isinstance(value, str):
            yield value
        elif isinstance(value, dict | list | tuple):
            yield from _texts(value.items() if isinstance(value, dict) else value)


def _plain(path: str) -> str:
    return re.sub(r"[\\/]+", "/", path)


def _machine(host: str) -> str:
    return f"machine-{_mark(host)}"


def _mark(text: str) -> str:
    """The same in every report, so that the files of a paper keep their names."""
    return digest(text, 6)
