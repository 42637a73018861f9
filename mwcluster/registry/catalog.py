"""What is installed, as data frames."""

import inspect
from dataclasses import asdict

import pandas as pd

from mwcluster.contract.solver import Solver
from mwcluster.registry.loading import registry
from mwcluster.tuning.criterion import Criterion

_KINDS_OF_DATA = ("sparse", "missing", "negative", "chunked")


def methods() -> pd.DataFrame:
    """List the installed methods.

    Returns:
        One row per method, with its `name`, its `description`, its default `criterion`, its
        `likelihood`, the names of its `parameters`, and the kinds of data that it takes.

    Examples:
        >>> mw.methods().set_index("name").loc["tau", ["criterion", "negative"]].tolist()
        ['tau', np.False_]
    """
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
            "categories": method.accepts.categories,
            "time": method.accepts.time,
        }
        for name, method in registry().methods.items()
    ]
    return pd.DataFrame(rows)


def criteria() -> pd.DataFrame:
    """List the installed criteria.

    Returns:
        One row per criterion, with its `name`, its `description` and the names of its `options`.

    Examples:
        >>> mw.criteria().set_index("name").loc["holdout", "options"]
        'fraction, se_factor'
    """
    rows = [
        {"name": name, "description": _summary(kind), "options": ", ".join(kind.parameters())}
        for name, kind in registry().criteria.items()
    ]
    return pd.DataFrame(rows)


def parameters_of(method: str) -> pd.DataFrame:
    """List a method's parameters.

    Args:
        method: A name from `methods()`.

    Returns:
        One row per parameter, with its `name`, its `default` and its `description`.

    Examples:
        >>> mw.parameters_of("mode_kmeans")[["name", "default"]]
                 name default
        0  n_clusters    None
        1      n_init      10
    """
    declared = registry().get("method", method).parameters()
    rows = [(name, repr(p.default), p.doc) for name, p in declared.items()]
    return pd.DataFrame(rows, columns=["name", "default", "description"])


def compatibility() -> pd.DataFrame:
    """Say which criterion works with which method.

    Returns:
        One row per `method` and one column per criterion. An entry is "yes", with any condition
        on the data, or else gives the reason why not.

    Examples:
        >>> mw.compatibility().set_index("method").loc["coco", "gap"]
        'yes'
    """
    found = registry()
    rows = [
        {"method": name} | {key: _verdict(kind, method) for key, kind in found.criteria.items()}
        for name, method in found.methods.items()
    ]
    return pd.DataFrame(rows)


def plugins() -> pd.DataFrame:
    """List the installed plugins.

    Returns:
        One row per plugin, with its `name`, `distribution` and `version`, the names that it
        `provides`, and any `error` in loading it.

    Examples:
        >>> mw.plugins().set_index("name").loc["coco", "provides"]
        'coco'
    """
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
