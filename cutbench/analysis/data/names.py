"""What the names in stored runs mean, from the solver's own tables. None of those loads Numba."""

from collections.abc import Mapping

from cutbench.problems.families import FAMILIES_AND_LOOPS as FAMILIES_AND_LOOPS
from cutbench.problems.origin import as_modelled as as_modelled
from cutbench.solver.core.named import Named
from cutbench.solver.masters import MASTERS as MASTERS
from cutbench.solver.methods import ALL_METHODS as ALL_METHODS
from cutbench.solver.methods import INTEGER_METHODS, METHODS
from cutbench.solver.selection.rules import RULES as RULES
from cutbench.solver.selection.schedules import SCHEDULES as SCHEDULES

NONE = "none"  # the rule, schedule and master of an outside solver
KEEP_ALL = "keep-all"
ALWAYS = "always"
SPECIAL_METHODS = ALL_METHODS.keys() - METHODS.keys()  # for integer and multistage problems


def meaning(known: Mapping[str, Named], name: str) -> str:
    """Of a name such as age:5. Empty for a user's own."""
    if (entry := known.get(kind(name))) is None:
        return ""
    letter, argument = entry.usage.partition(":")[2].rstrip("]"), name.partition(":")[2]
    return f"{entry.summary} ({letter} = {argument})" if argument not in ("", letter) else entry.summary


def method_title(key: str) -> str:
    return f"{key} {ALL_METHODS[key].name}" if key in ALL_METHODS and ALL_METHODS[key].from_book else key


def solves_milps(method: str) -> bool:
    """Of the methods that take only integer problems."""
    return method in INTEGER_METHODS and INTEGER_METHODS[method].needs.integer != "tree"


def is_whole(method: str) -> bool:
    """HiGHS gets the whole model, so the oracle calls and the cuts held show nothing of the work."""
    return method in ALL_METHODS and ALL_METHODS[method].needs.integer == "whole"


def kind(name: str) -> str:
    """A rule or schedule without its argument or parameters."""
    return name.partition(":")[0].partition("(")[0]


def order(name: str, known: Mapping[str, object]) -> tuple[int, str, float, str]:
    """A sort key: built-in kinds as in their table, each by its argument, and then users' own."""
    head, _, argument = name.partition(":")
    number = float(argument) if argument.isascii() and argument.replace(".", "", 1).isdigit() else float("inf")
    return list(known).index(head) if head in known else len(known), head, number, name
