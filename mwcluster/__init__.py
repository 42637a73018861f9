"""Find the groups along every mode of a multi-way array.

>>> result = mw.fit(data, random_state=0)
>>> result.frame("clusters")
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mwcluster.api import fit, tune
from mwcluster.candidate import Candidate, Failure
from mwcluster.catalog import compatibility, criteria, methods, parameters_of, plugins
from mwcluster.comparison import compare
from mwcluster.errors import ConvergenceWarning, FitWarning, InputError, PluginError, PluginWarning
from mwcluster.hookspecs import hookimpl
from mwcluster.io.export import write
from mwcluster.io.read import read
from mwcluster.io.reader import Reader
from mwcluster.io.saved import load
from mwcluster.parameters import parameter
from mwcluster.registry import register, unregister
from mwcluster.resampling import stability
from mwcluster.result import Result
from mwcluster.tensor import Tensor, as_tensor
from mwcluster.tuning.criterion import Criterion
from mwcluster.tuning.search import Search

if TYPE_CHECKING:
    from mwcluster.method import Accepts, Method

__version__ = "0.1.0"

__all__ = [
    "Accepts", "Candidate", "ConvergenceWarning", "Criterion", "Failure", "FitWarning",
    "InputError", "Method", "PluginError", "PluginWarning", "Reader", "Result", "Search", "Tensor",
    "as_tensor", "compare", "compatibility", "criteria", "fit", "hookimpl", "load", "methods",
    "parameter", "parameters_of", "plugins", "read", "register", "stability", "tune", "unregister",
    "write",
]  # fmt: skip

_LAZY_MODULES = ("datasets", "metrics", "simulate", "testing")


def __getattr__(name: str) -> Any:
    """What needs scikit-learn or a plugin loads on first use: `mw.Method`, `mw.BlockModel`."""
    if name in _LAZY_MODULES:
        return import_module(f"mwcluster.{name}")
    if name in ("Accepts", "Method"):
        return getattr(import_module("mwcluster.method"), name)
    if name[:1].isupper():
        found = import_module("mwcluster.registry").registry()
        for kind in (*found.methods.values(), *found.criteria.values()):
            if kind.__name__ == name:
                return kind
    raise AttributeError(f"module 'mwcluster' has no attribute {name!r}")
