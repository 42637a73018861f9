"""Find the groups along every mode of a multi-way array.

A *mode* is one axis of the array, such as its genes or its tissues. A *slice* is the part of the
array at one position of a mode, such as everything about one gene. The slices of each mode are
sorted into clusters, and one cluster from every mode makes a *block*.

Examples:
    >>> import mwcluster as mw
    >>> data = mw.simulate.block_tensor((30, 20, 10), (3, 2, 2), random_state=0).data
    >>> result = mw.fit(data, random_state=0)
    >>> result.n_clusters
    (3, 2, 2)
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mwcluster.api import fit, tune
from mwcluster.api.comparison import compare
from mwcluster.api.resampling import stability
from mwcluster.api.result import Result, load
from mwcluster.base.moved import MOVED, forward_earlier_paths
from mwcluster.base.version import __version__ as __version__
from mwcluster.contract.account import Account
from mwcluster.contract.candidate import Candidate, Failure
from mwcluster.contract.marker import hookimpl
from mwcluster.contract.outputs import FrameKind, PlotKind
from mwcluster.contract.reader import Reader
from mwcluster.contract.search import Search
from mwcluster.contract.solver import Accepts
from mwcluster.errors import ConvergenceWarning, FitWarning, InputError, PluginError, PluginWarning
from mwcluster.io.export import write
from mwcluster.io.read import read
from mwcluster.models import Likelihood, Model, Modules
from mwcluster.parameters import parameter
from mwcluster.preparation import Step
from mwcluster.registry import register, unregister
from mwcluster.registry.catalog import compatibility, criteria, methods, parameters_of, plugins
from mwcluster.tensor import Tensor, as_tensor
from mwcluster.tensor.coerce import CONVERTERS
from mwcluster.tuning.criterion import Criterion

if TYPE_CHECKING:
    from mwcluster.api.estimator import Method


def _from_rpy2(value: Any) -> Any:
    """The bridge to R is built on the whole core, so it is plugged in here, at the top."""
    from mwcluster_r import from_r

    return from_r(value)


CONVERTERS["rpy2"] = _from_rpy2
forward_earlier_paths()

__all__ = [
    "Accepts", "Account", "Candidate", "ConvergenceWarning", "Criterion", "Failure", "FitWarning",
    "FrameKind", "InputError", "Likelihood", "Method", "Model", "Modules", "PlotKind",
    "PluginError", "PluginWarning", "Reader", "Result", "Search", "Step", "Tensor",
    "as_tensor", "compare", "compatibility", "criteria", "fit", "hookimpl", "load", "methods",
    "parameter", "parameters_of", "plugins", "read", "register", "stability", "tune", "unregister",
    "write",
]  # fmt: skip

_LAZY_MODULES = ("datasets", "metrics", "simulate", "testing")


def __getattr__(name: str) -> Any:
    """What needs scikit-learn or a plugin loads on first use: `mw.Method`, `mw.BlockModel`."""
    if name in _LAZY_MODULES or f"mwcluster.{name}" in MOVED:
        return import_module(f"mwcluster.{name}")
    if name == "Method":
        return import_module("mwcluster.api.estimator").Method
    if name[:1].isupper():
        found = import_module("mwcluster.registry").registry()
        for kind in (*found.methods.values(), *found.criteria.values()):
            if kind.__name__ == name:
                return kind
    raise AttributeError(f"module 'mwcluster' has no attribute {name!r}")
