"""What is installed, as data frames."""

import inspect
from dataclasses import asdict

import pandas as pd

from mwcluster.contract.solver import Solver
from mwcluster.registry.loading import registry
from mwcluster.tuning.criterion import Criterion

_KINDS_OF_DATA = ("sparse", "missing", "negative", "chunked")


def methods() -> pd.DataFrame:
    """The methods: what each accepts, its default criterion and its parameters."""
    rows = [
        {
            "name": name,
            "description": _summary(method),
            "criterion": method.default_criterion,
            "likelihood": getattr(method.likelihood, "name", method.likelihood),
            **{kind: getattr(method.accepts, kind) for kind in _KINDS_OF_DATA},
            "parameters": ", ".join(method.parameters()),
            "order": ", ".join(map(str, method.accepts.orders)) or "any",
            "values": method.accepts.values,
        }
        for name, method in registry().methods.items()
    ]
    return pd.DataFrame(rows)


def criteria() -> pd.DataFrame:
    """The criteria, and their options."""
    rows = [
        {"name": name, "description": _summary(kind), "options": ", ".join(kind.parameters())}
        for name, kind in registry().criteria.items()
    ]
    return pd.DataFrame(rows)


def parameters_of(method: str) -> pd.DataFrame:
    """A method's parameters, with their defaults."""
    declared = registry().get("method", method).parameters()
    rows = [(name, repr(p.default), p.doc) for name, p in declared.items()]
    return pd.DataFrame(rows, columns=["name", "default", "description"])


def compatibility() -> pd.DataFrame:
    """A row a method and a column a criterion: "yes", with any condition, or why not."""
    found = registry()
    rows = [
        {"method": name} | {key: _verdict(kind, method) for key, kind in found.criteria.items()}
        for name, method in found.methods.items()
    ]
    return pd.DataFrame(rows)


def plugins() -> pd.DataFrame:
    """The plugins, with their versions, what they provide, and any error in loading them."""
    rows = [
        asdict(plugin) | {"provides": ", ".join(name for _, name in plugin.provides)}
        for plugin in registry().plugins
    ]
    return pd.DataFrame(rows)


def _verdict(criterion: type[Criterion], method: type[Solver]) -> str:
    try:
        return criterion().verdict(method)
    except Exception as error:  # one plugin's fault must not stop the listing
        return f"unknown: its `objection` failed without data ({type(error).__name__})"


def _summary(kind: type) -> str:
    return inspect.cleandoc(kind.__doc__ or "").partition("\n")[0]
