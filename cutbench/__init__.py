"""cutbench: which cuts should I keep?

The names in `__all__` and the command line are the public interface. Everything else may change.
"""

import importlib
import os
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# In a checkout, kernels/, db/ and reports/ lie beside this package; installed, they lie inside it.
_root = os.path.dirname(__path__[0])
if not os.path.isdir(os.path.join(__path__[0], "kernels")):
    __path__.append(_root)

if TYPE_CHECKING:
    from cutbench.api import project, solve
    from cutbench.solver.check_oracle import check_oracle
    from cutbench.solver.errors import InputError
    from cutbench.solver.families import family
    from cutbench.solver.functions import FeasibilityCut, Linear, MaxOf, Quadratic, SumOf
    from cutbench.solver.mps import read_model
    from cutbench.solver.problem import Problem
    from cutbench.solver.result import Result, Status
    from cutbench.studies.rows import load_runs

# Loaded on first use, so that commands which solve nothing never import Numba.
_HOMES = {
    "FeasibilityCut": "solver.functions",
    "InputError": "solver.errors",
    "Linear": "solver.functions",
    "MaxOf": "solver.functions",
    "Problem": "solver.problem",
    "Quadratic": "solver.functions",
    "Result": "solver.result",
    "Status": "solver.result",
    "SumOf": "solver.functions",
    "check_oracle": "solver.check_oracle",
    "family": "solver.families",
    "load_runs": "studies.rows",
    "project": "api",
    "read_model": "solver.mps",
    "solve": "api",
}

__all__ = [
    "FeasibilityCut",
    "InputError",
    "Linear",
    "MaxOf",
    "Problem",
    "Quadratic",
    "Result",
    "Status",
    "SumOf",
    "check_oracle",
    "family",
    "load_runs",
    "project",
    "read_model",
    "solve",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'cutbench' has no attribute {name!r}")
    return getattr(importlib.import_module(f"cutbench.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
