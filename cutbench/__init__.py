"""cutbench: which cuts should I keep?

The names in `__all__` and the command line are the public interface. Everything else may change.
"""

import os

import lazy_loader

__version__ = "0.1.0"

# In a checkout, kernels/, db/ and reports/ lie beside this package; installed, they lie inside it.
if not os.path.isdir(os.path.join(__path__[0], "kernels")):
    __path__.append(os.path.dirname(__path__[0]))

# The names in `__init__.pyi` are loaded on first use, so that commands which solve nothing never import Numba.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
